#include "model/counters.h"

namespace flashcast {

namespace {

void add_times(const Issue& issue, std::int64_t latency_ns, Counters& counters) {
  const Op op = issue.request.op;
  counters.by_source[issue.source][op] +=
      {0, 0, 1, static_cast<double>(latency_ns),
       static_cast<double>(std::max<std::int64_t>(issue.queued_ns, 0))};
  if (issue.queued_ns < 0) return;
  counters.interval.by_op[op].queued.add(static_cast<float>(issue.queued_ns));
  counters.interval.by_op[op].total.add(static_cast<float>(issue.queued_ns + latency_ns));
}

}  // namespace

void EventCounter::count(std::span<const Event> events, Counters& counters) {
  RequestCounts& counts = counters.requests;
  for (const Event& event : events) {
    if (const auto* issue = std::get_if<Issue>(&event)) {
      const Request& request = (in_flight_.claim(issue->slot) = *issue).request;
      ++counts.issued[request.op];
      counts.issued_bytes[request.op] += request.size;
      if (request.op != Op::other)
        counters.by_source[issue->source][request.op] += {1, request.size};
      if (request.op != Op::write ||
          (request.flags & (request_flag::kZeroes | request_flag::kNoAddress)) != 0)
        continue;
      counters.carried.by_hint[request.hint()] += request.size;
      counters.carried.by_stream[request.stream()] += request.size;
    } else if (const auto* range = std::get_if<SampledWrite>(&event)) {
      if (range->request.is_further_range())
        counts.issued_bytes[Op::discard] += range->request.size;
    } else if (const auto* lost = std::get_if<Unmatched>(&event)) {
      ++counts.unmatched[in_flight_[lost->slot].request.op];
    } else if (const auto* completion = std::get_if<Completion>(&event)) {
      const Issue& began = in_flight_[completion->slot];
      const Request& request = began.request;
      ++counts.completed[request.op];
      if (completion->error != 0) ++counts.failed[request.op];
      if (completion->error != 0 || request.op == Op::other) continue;
      add_times(began, completion->latency_ns, counters);
      for (LatencyStats* stats :
           {&counters.interval.by_op[request.op], &counters.interval.of_cgroup(request.cgroup)}) {
        stats->measured.add(static_cast<float>(completion->latency_ns));
        stats->bytes += request.size;
      }
    }
  }
}

}  // namespace flashcast
