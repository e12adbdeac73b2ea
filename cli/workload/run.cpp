// `workload run` and `workload replay`, which differ only in where their requests come from.

#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "agent/process/interrupt.h"
#include "agent/process/log.h"
#include "agent/record/recorder.h"
#include "agent/trace/trace_options.h"
#include "agent/trace/trace_writer.h"
#include "cli/commands.h"
#include "cli/target.h"
#include "cli/traces/inspect_report.h"
#include "cli/workload/options.h"
#include "cli/workload/stream_hints.h"
#include "model/text.h"

namespace flashcast::cli {
namespace {

std::vector<Option> with_playback(std::vector<Option> options) {
  options.insert(
      options.end(),
      {{.name = "--target", .value = "PATH", .help = kTargetHelp, .required = true},
       kOverwriteOption,
       {"--flat-out", "", "Ignore the timing, and keep the queue full"},
       {"--speed", "FACTOR", "Run so many times faster than the timing says"},
       {"--depth", "N", "The most requests in flight (default: 32 flat out, and otherwise 256)"},
       {"--streams", "", "Tag writes with the trace's streams, or else the daemon's"},
       {"--runtime-dir", "DIR", "Where the daemon shares its stream table",
        client::kDefaultRuntimeDirectory},
       {"--output", "FILE", "Record the run: NAME.fcr, or else trace CSV"},
       kReportOption,
       kJsonOption});
  return options;
}

PlaybackSettings playback_settings_from(const Arguments& arguments) {
  const bool flat_out = arguments.has("--flat-out");
  if (flat_out && arguments.has("--speed"))
    throw UsageError("choose --flat-out or --speed, not both");
  PlaybackSettings settings{.depth = flat_out ? 32U : 256U};
  if (arguments.has("--depth"))
    settings.depth = static_cast<unsigned>(arguments.count("--depth", IoRunner::kMostDepth));
  if (!flat_out)
    settings.speed = arguments.has("--speed") ? arguments.number("--speed", 0.01, 1e6) : 1;
  return settings;
}

/// The target must not be another of the command's files, whether they exist yet or not.
void keep_files_apart(const Arguments& arguments) {
  const std::string& target = arguments.text("--target");
  for (const char* option : {"trace", "name", "--output", "--report"}) {
    if (!arguments.knows(option)) continue;
    for (const std::string& other : arguments.all(option)) refuse_as_target(other, target);
  }
  if (!arguments.has("--output")) return;
  if (arguments.text("--output") == "-")
    throw UsageError("--output needs a file, as the report is printed");
  refuse_to_overwrite_input(arguments, arguments.text("--output"));
  if (arguments.has("--report") &&
      is_same_file(arguments.text("--report"), arguments.text("--output")))
    throw UsageError("--output and --report name the same file");
}

void record(const Playback& played, const Target& target, const std::string& name,
            OutputFile& output) {
  const bool as_csv = std::filesystem::path(to_lower(name)).extension() != recording::kExtension;
  const std::vector<Disk> disks = target.device().empty() || as_csv
                                      ? std::vector<Disk>()
                                      : DiskFinder().resolve(target.device());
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

/// Checks the flags and opens the outputs before `write_script` does its work. With `folded_bytes`,
/// the addresses are folded into so many.
int run_script(const Arguments& arguments, std::optional<std::uint64_t> folded_bytes,
               const std::function<void(Script&)>& write_script) {
  PlaybackSettings settings = playback_settings_from(arguments);
  keep_files_apart(arguments);
  Findings findings(arguments);
  std::optional<OutputFile> output;
  if (arguments.has("--output")) output.emplace(arguments.text("--output"));
  Script script;
  write_script(script);
  if (script.requests().size() == 0) throw Error("there are no requests to run");

  // A drive that hangs never lets the run end by itself.
  catch_interrupts(true);
  const std::string& path = arguments.text("--target");
  const std::uint64_t bytes =
      std::max<std::uint64_t>(folded_bytes.value_or(script.end_byte()), 4096);
  const Target target(path, {bytes, bytes, script.writes(), arguments.has("--overwrite")});
  settings.bytes = folded_bytes ? bytes : target.bytes();
  std::optional<StreamHints> hints;
  if (arguments.has("--streams")) hints.emplace(target, arguments.text("--runtime-dir"), settings);
  const Playback played = play(script, target, settings);
  if (output) record(played, target, arguments.text("--output"), *output);

  WorkloadProfile profile;
  played.rows.read([&](std::span<const TracedRequest> rows) {
    for (const TracedRequest& row : rows) profile.add(row);
  });
  const std::vector<std::string> warnings = warnings_of(script, played, settings.speed.has_value());
  const double seconds =
      static_cast<double>(std::max<std::int64_t>(profile.duration_ns(), 1)) / 1e9;
  Json json{{"target", path},
            {"flat_out", !settings.speed},
            {"depth", settings.depth},
            {"requests", profile.requests()},
            {"seconds", seconds},
            {"busy_seconds", static_cast<double>(profile.busy_ns()) / 1e9},
            {"iops", static_cast<double>(profile.requests()) / seconds},
            {"late_requests", played.late},
            {"complete", played.problem.empty()},
            {"warnings", warnings}};
  report::Table about{
      {},
      {{"pace", fmt::format("{}, at most {} in flight", settings.speed ? "timed" : "flat out",
                            settings.depth)}}};
  if (hints) {
    json["streams"] = {{"route", name_of(hints->route().route)},
                       {"advised", hints->advised()},
                       {"tagged", hints->tagged()}};
    about.rows.push_back(
        {"streams", fmt::format("{} writes advised, {} tagged; route: {}", hints->advised(),
                                hints->tagged(), name_of(hints->route().route))});
  }
  for (const std::string& warning : warnings) about.rows.push_back({"warning", warning});
  report::Report report("Run on " + path);
  report.table(about);
  if (profile.requests() > 0) {
    json["profile"] = to_json(target.device(), profile);
    add_tables(profile, report);
    if (findings.wants_page()) add_figures(profile, report);
  }
  findings.deliver(report, json);
  if (!played.problem.empty()) throw Error("the run ended early: " + played.problem);
  return 0;
}

int run_patterns(const Arguments& arguments) {
  const std::vector<workload::Strand> strands = strands_from(arguments);
  std::uint64_t requests = 0;
  for (const workload::Strand& strand : strands) requests += strand.count;
  if (requests > Script::kMostRequests) {
    throw Error(fmt::format("that is {} requests, and a run is limited to {}", requests,
                            Script::kMostRequests),
                "shorten --duration");
  }
  return run_script(arguments, scale_from(arguments).bytes, [&](Script& script) {
    workload::Generator generator(strands, seed_from(arguments));
    for (Progress progress("generating"); const std::optional<Request> request = generator.next();
         progress.count_request()) {
      script.add(*request);
    }
  });
}

int run_replay(const Arguments& arguments) {
  std::optional<std::uint64_t> bytes;
  if (arguments.has("--size")) bytes = arguments.size("--size", workload::Scale::kLargest);
  return run_script(arguments, bytes, [&](Script& script) {
    Trace trace(arguments.text("trace"), trace_options_from(arguments));
    std::optional<std::uint32_t> device;
    read_rows(trace, [&](const TraceRow& row) {
      if (!device) device = row.device;
      require_one_device(trace.info(), row, *device);
      script.add(row.request);
    });
  });
}

constexpr const char* kSafety =
    "It uses io_uring and direct I/O. Writing to a device or an existing file needs --overwrite,\n"
    "and one that is mounted or otherwise in use is always refused. Ctrl-C ends it with a report.";

}  // namespace

Command workload_run_command() {
  return {"run", "Run patterns on a file or device", kSafety,
          with_scale(with_playback({kPatternNames, kCoveredSizeOption})), run_patterns};
}

Command workload_replay_command() {
  return {"replay", "Replay a trace on a file or device", kSafety,
          with_trace(
              Traces::one,
              with_playback({{"--size", "SIZE", "Fold its addresses into so much of the target"}})),
          run_replay};
}

}  // namespace flashcast::cli
