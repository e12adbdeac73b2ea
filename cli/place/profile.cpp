#include "model/placement/profile.h"

#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "agent/process/log.h"
#include "agent/sheets/placement_files.h"
#include "agent/trace/csv.h"
#include "agent/trace/trace_options.h"
#include "cli/commands.h"
#include "cli/offline.h"
#include "cli/show.h"
#include "daemon/serve/placement_report.h"

namespace flashcast::cli {
namespace {

constexpr std::size_t kMostTraceProfiles = 4096;
/// A longer pause is taken for a jump of the clock.
constexpr std::int64_t kLongestRealPauseNs = 7 * 86'400'000'000'000;

void profile_trace(const std::string& path, const Arguments& arguments,
                   std::vector<placement::Workload>& workloads) {
  struct Timed {
    placement::Profile profile{false};
    std::int64_t time_ns = 0;
  };
  Trace trace(path, trace_options_from(arguments));
  std::map<std::pair<std::uint32_t, std::uint64_t>, Timed> profiles;
  const bool by_cgroup = arguments.has("--by-cgroup");
  std::optional<std::int64_t> last_ns;
  std::int64_t now_ns = 0;
  std::uint64_t requests = 0;
  read_rows(trace, [&](const TraceRow& row) {
    const Request& request = row.request;
    const std::int64_t pause_ns =
        request.time_ns - std::exchange(last_ns, request.time_ns).value_or(request.time_ns);
    if (pause_ns > kLongestRealPauseNs)
      log::warning("{}: a pause of over a week is not counted", trace.info().name);
    now_ns += pause_ns > kLongestRealPauseNs ? 0 : pause_ns;
    ++requests;
    if (!placement::is_profiled(request)) return;
    Timed& timed = profiles[{row.device, by_cgroup ? request.cgroup : 0}];
    if (profiles.size() > kMostTraceProfiles)
      throw Error(
          fmt::format("{} has more than the limit of {} workloads", path, kMostTraceProfiles));
    timed.profile.pass(static_cast<double>(now_ns - std::exchange(timed.time_ns, now_ns)) / 1e9);
    timed.profile.add(request);
  });
  if (profiles.empty() || now_ns == 0)
    throw Error(trace.info().name + " has no reads or writes over any length of time");
  // The last request stands for one more mean gap.
  const double end_ns = static_cast<double>(now_ns) * static_cast<double>(requests) /
                        static_cast<double>(requests - 1);

  std::filesystem::path stem = std::filesystem::path(trace.info().name).filename();
  if (stem.extension() == ".zst" || stem.extension() == ".gz") stem = stem.stem();
  for (auto& [key, timed] : profiles) {
    std::string name = arguments.has("--name") ? arguments.text("--name") : stem.stem().string();
    if (trace.info().devices.size() > 1) name += ' ' + trace.info().devices[key.first];
    if (by_cgroup) name += fmt::format(" cgroup {}", key.second);
    timed.profile.pass((end_ns - static_cast<double>(timed.time_ns)) / 1e9);
    workloads.push_back(timed.profile.workload(name));
  }
}

int run_profile(const Arguments& arguments) {
  std::vector<placement::Workload> workloads;
  for (const std::string& path : arguments.all("trace")) profile_trace(path, arguments, workloads);
  std::string text = placement::kWorkloadsHeading;
  Json json = Json::array();
  std::map<std::string, int> uses;
  for (placement::Workload& each : workloads) {
    if (const int use = ++uses[each.name]; use > 1) each.name += fmt::format(" ({})", use);
    csv::append_field(text += '\n', each.name);
    text += fmt::format(",0,{:.6f},{:.2f},{:.4f},{:.6f},{:.4f},", each.size_gb, each.iops,
                        each.write_ratio, each.write_gb_per_day, each.sequential_ratio);
    json.push_back({{"name", each.name}});
    json.back().update(workload_json(each));
  }
  print_line(arguments.has("--json") ? json.dump(2, ' ', false, Json::error_handler_t::replace)
                                     : text);
  return 0;
}

}  // namespace

Command place_profile_command() {
  return {
      "profile", "Turn traces into rows of a workloads file",
      "Each device of each trace gives a row. Its size is the working set, and its IOPS are those "
      "of\nthe busiest five minutes.",
      with_trace(Traces::several, {{"--name", "NAME", "For the row (default: the file's)"},
                                   {"--by-cgroup", "", "Give a row for each cgroup of a recording"},
                                   kJsonOption}),
      run_profile};
}

}  // namespace flashcast::cli
