#include "model/trace_player.h"

#include <limits>

namespace flashcast {

void TracePlayer::play(const TracedRequest& row, std::vector<Event>& events) {
  const std::int64_t now = row.request.time_ns;
  advance_to(now, events);
  if (row.disk_usage) events.emplace_back(DiskUsage{now, *row.disk_usage});
  if (row.request.is_further_range()) {
    events.emplace_back(SampledWrite{row.request});
    return;
  }
  const Slot slot = slots_.acquire();
  events.emplace_back(
      Issue{row.request, slot, sources_.put(row.source), row.queued_ns, row.read_age_ns});
  if (row.latency_ns && slots_.in_use() < kMaxInFlight) {
    pending_.push({Completion{now + *row.latency_ns, *row.latency_ns, slot, row.error}, rows_++});
  } else {
    events.emplace_back(Unmatched{now, slot});
    slots_.release(slot);
  }
}

void TracePlayer::advance_to(std::int64_t time_ns, std::vector<Event>& events) {
  while (!pending_.empty() && pending_.top().completion.time_ns <= time_ns) {
    events.emplace_back(pending_.top().completion);
    slots_.release(pending_.top().completion.slot);
    pending_.pop();
  }
}

void TracePlayer::finish(std::vector<Event>& events) {
  advance_to(std::numeric_limits<std::int64_t>::max(), events);
}

}  // namespace flashcast
