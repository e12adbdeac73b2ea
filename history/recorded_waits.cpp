#include "history/recorded_waits.h"

#include <nlohmann/json.hpp>
#include <set>

#include "base/error.h"
#include "history/blocked.h"

namespace flashcast::history {

Json recorded_waits(Trace& trace, const TimeWindow& window, std::size_t most_processes) {
  if (!trace.info().has_waits) {
    throw Error(trace.info().name + " has no waits",
                "only a recording that flashcast has made with its collector of waits has them");
  }
  TimeSpan wanted{0, std::numeric_limits<std::int64_t>::max()};
  // The window is known from the first request, and waits may come before that.
  std::vector<WaitSpan> early;
  if (window.has_start() || window.has_end()) {
    trace.on_waits([&](const WaitSpan& span) { early.push_back(span); });
    const TraceRow* first = trace.next();
    if (first == nullptr)
      throw Error(trace.info().name + " has no request to count --from and --to from");
    const TimeSpan given = window.in_trace(trace, *first);
    const std::int64_t offset_ns = unix_offset_ns(trace, *first);
    if (window.has_start()) wanted.start_ns = given.start_ns + offset_ns;
    if (window.has_end()) wanted.end_ns = given.end_ns + offset_ns;
  }

  BlockedTotals totals(Names::shown);
  WaitSpan all;
  std::set<std::pair<std::int64_t, std::int64_t>> seen;
  const auto add = [&](const WaitSpan& span) {
    // The recordings of several disks have the same waits.
    if (!wanted.overlaps({span.start_ns, span.end_ns}) ||
        !seen.emplace(span.start_ns, span.end_ns).second)
      return;
    totals.add(span.rows);
    all.start_ns = all.end_ns == 0 ? span.start_ns : std::min(all.start_ns, span.start_ns);
    all.end_ns = std::max(all.end_ns, span.end_ns);
    all.lost_waits += span.lost_waits;
    if (!span.why_no_reasons.empty()) all.why_no_reasons = span.why_no_reasons;
  };
  std::ranges::for_each(early, add);
  trace.on_waits(add);
  while (trace.next() != nullptr) {
  }
  trace.on_waits({});

  std::vector<std::string> warnings = wait_warnings(all.lost_waits, all.why_no_reasons);
  warnings.insert(warnings.end(), trace.info().warnings.begin(), trace.info().warnings.end());
  const auto seconds = [&](std::int64_t ns) {
    return all.end_ns == 0 ? Json() : Json(static_cast<double>(ns) / 1e9);
  };
  return {{"start_unix_s", seconds(all.start_ns)},
          {"end_unix_s", seconds(all.end_ns)},
          {"processes", totals.processes(most_processes)},
          {"warnings", warnings}};
}

}  // namespace flashcast::history
