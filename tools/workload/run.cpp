#include "tools/workload/run.h"

#include <fmt/core.h>

#include "agent/devices/device_graph.h"
#include "base/text.h"
#include "tools/workload/stream_hints.h"
#include "trace/record/recorder.h"
#include "trace/trace_writer.h"

namespace flashcast::workload {
namespace {

void record(const Playback& played, const LoadTarget& target, bool as_csv, OutputFile& output) {
  const std::vector<Disk> disks = target.device().empty() || as_csv
                                      ? std::vector<Disk>()
                                      : DeviceGraph().resolve(target.device());
  recording::Subject subject = subject_of(disks.size() == 1 ? disks[0] : Disk{});
  subject.clock_offset_ns += played.start_ns;
  output.buffer() += as_csv ? std::string(kTraceCsvHeader) + '\n' : recording::opening(subject);
  played.rows.read([&](std::span<const TracedRequest> rows) {
    if (!as_csv) {
      output.buffer() += recording::block(rows, {});
      return;
    }
    for (TracedRequest row : rows) {
      if (row.error != 0) row.latency_ns.reset();
      append_trace_row(output.buffer(), row);
      output.buffer() += '\n';
    }
  });
  if (!as_csv) output.buffer() += recording::closing();
  output.finish();
}

std::vector<std::string> warnings_of(const Script& script, const Playback& played, bool timed) {
  const std::array<std::pair<std::uint64_t, std::string>, 5> counts{{
      {script.left_out(), "requests were left out, having no address or no size"},
      {timed ? script.shortened_pauses() : 0, "pauses were cut to a minute"},
      {played.realigned, "requests were rounded to whole blocks of the target"},
      {played.refused_discards, "discards were refused, as the target has none"},
      {played.late, "requests went out over 1 ms late, by at most " +
                        format_duration(static_cast<double>(played.longest_delay_ns))},
  }};
  std::vector<std::string> warnings;
  for (const auto& [count, text] : counts) {
    if (count > 0) warnings.push_back(fmt::format("{} {}", count, text));
  }
  if (!played.problem.empty()) warnings.push_back("the run ended early: " + played.problem);
  return warnings;
}

}  // namespace

RunResult run(const Script& script, RunSettings settings) {
  if (script.requests().size() == 0) throw Error("there are no requests to run");
  const std::uint64_t bytes =
      std::max<std::uint64_t>(settings.folded_bytes.value_or(script.end_byte()), 4096);
  const LoadTarget target(
      settings.target, {bytes, bytes, script.writes(), settings.may_overwrite, settings.may_wipe});
  settings.playback.bytes = settings.folded_bytes ? bytes : target.bytes();
  std::optional<StreamHints> hints;
  if (settings.runtime_dir) hints.emplace(target, *settings.runtime_dir, settings.playback);
  const Playback played = play(script, target, settings.playback);
  if (settings.output != nullptr) record(played, target, settings.output_is_csv, *settings.output);

  RunResult result{.device = target.device(),
                   .late_requests = played.late,
                   .problem = played.problem,
                   .warnings = warnings_of(script, played, settings.playback.speed.has_value())};
  if (hints) result.tagging = {name_of(hints->route().route), hints->advised(), hints->tagged()};
  played.rows.read([&](std::span<const TracedRequest> rows) {
    for (const TracedRequest& row : rows) result.profile.add(row);
  });
  return result;
}

}  // namespace flashcast::workload
