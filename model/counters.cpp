#include "model/counters.h"

namespace flashcast {

void EventCounter::count(std::span<const Event> events, Counters& counters) {
  RequestCounts& counts = counters.requests;
  for (const Event& event : events) {
    if (const auto* issue = std::get_if<Issue>(&event)) {
      const Request& request = in_flight_.claim(issue->slot) = issue->request;
      ++counts.issued[request.op];
      counts.issued_bytes[request.op] += request.size;
      if (request.op != Op::write ||
          (request.flags & (request_flag::kZeroes | request_flag::kNoAddress)) != 0)
        continue;
      counters.carried.by_hint[request.hint()] += request.size;
      counters.carried.by_stream[request.stream()] += request.size;
    } else if (const auto* lost = std::get_if<Unmatched>(&event)) {
      ++counts.unmatched[in_flight_[lost->slot].op];
    } else if (const auto* completion = std::get_if<Completion>(&event)) {
      const Request& request = in_flight_[completion->slot];
      ++counts.completed[request.op];
      if (completion->error != 0) ++counts.failed[request.op];
      if (completion->error != 0 || request.op == Op::other) continue;
      for (LatencyStats* stats :
           {&counters.interval.by_op[request.op], &counters.interval.of_cgroup(request.cgroup)}) {
        stats->measured.add(static_cast<float>(completion->latency_ns));
        stats->bytes += request.size;
      }
    }
  }
}

}  // namespace flashcast
