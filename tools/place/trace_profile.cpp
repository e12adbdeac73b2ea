#include "tools/place/trace_profile.h"

#include <fmt/core.h>

#include <filesystem>
#include <map>
#include <utility>

#include "base/error.h"
#include "base/process/log.h"
#include "model/placement/profile.h"
#include "trace/read_trace.h"

namespace flashcast::placement {
namespace {

constexpr std::size_t kMostTraceProfiles = 4096;
/// A longer pause is taken for a jump of the clock.
constexpr std::int64_t kLongestRealPauseNs = 7 * 86'400'000'000'000;

}  // namespace

std::vector<Workload> profile_trace(Trace& trace, const std::optional<std::string>& name_given,
                                    bool by_cgroup) {
  struct Timed {
    Profile profile{false};
    std::int64_t time_ns = 0;
  };
  std::map<std::pair<std::uint32_t, std::uint64_t>, Timed> profiles;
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
    if (!is_profiled(request)) return;
    Timed& timed = profiles[{row.device, by_cgroup ? request.cgroup : 0}];
    if (profiles.size() > kMostTraceProfiles)
      throw Error(fmt::format("{} has more than the limit of {} workloads", trace.info().name,
                              kMostTraceProfiles));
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
  std::vector<Workload> workloads;
  for (auto& [key, timed] : profiles) {
    std::string name = name_given.value_or(stem.stem().string());
    if (trace.info().devices.size() > 1) name += ' ' + trace.info().devices[key.first];
    if (by_cgroup) name += fmt::format(" cgroup {}", key.second);
    timed.profile.pass((end_ns - static_cast<double>(timed.time_ns)) / 1e9);
    workloads.push_back(timed.profile.workload(name));
  }
  return workloads;
}

void make_names_unique(std::span<Workload> workloads) {
  std::map<std::string, int> uses;
  for (Workload& each : workloads) {
    if (const int use = ++uses[each.name]; use > 1) each.name += fmt::format(" ({})", use);
  }
}

}  // namespace flashcast::placement
