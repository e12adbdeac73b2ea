#include "agent/collectors/requests/source_tables.h"

#include <algorithm>
#include <bit>

#include "agent/collectors/bpf_maps.h"

namespace flashcast {
namespace {

void add_set(const fc_source_set& set, ActivityBySource& totals) {
  // Ways are taken in order.
  for (std::size_t way = 0; way < FC_SOURCE_WAYS; ++way) {
    const SourceKey source = read_shared(set.sources[way]);
    if (source == 0) return;
    PerOp<Activity>& sum = totals[source];
    for (std::size_t op = 0; op < FC_OTHER; ++op) {
      const fc_source_op& counted = set.ops[way][op];
      sum.values[op] += {read_shared(counted.requests), read_shared(counted.bytes),
                         static_cast<double>(read_shared(counted.timed)),
                         static_cast<double>(read_shared(counted.latency_ns)),
                         static_cast<double>(read_shared(counted.waited_ns))};
    }
  }
}

/// A source that was pushed out of its set meanwhile has shrunk.
Activity excess(const Activity& now, const Activity& before) {
  const auto over = [](auto a, auto b) { return a - std::min(a, b); };
  return {over(now.requests, before.requests), over(now.bytes, before.bytes),
          over(now.timed, before.timed), over(now.latency_ns, before.latency_ns),
          over(now.waited_ns, before.waited_ns)};
}

}  // namespace

std::uint32_t SourceTables::sets_for(std::size_t rows) {
  const std::size_t processors = std::max<std::size_t>(rows - 1, 1);
  return static_cast<std::uint32_t>(
      std::clamp<std::size_t>(std::bit_floor(4096 / processors), 128, 1024) / FC_SOURCE_WAYS);
}

std::size_t SourceTables::size_for(std::size_t rows) {
  return 2 * rows * FC_SETS_IN_A_HALF(sets_for(rows));
}

ActivityBySource SourceTables::read_half(std::uint32_t half, bool and_empty) {
  ActivityBySource found;
  const std::size_t in_a_half = FC_SETS_IN_A_HALF(settings_.source_sets);
  for (std::size_t first = half * in_a_half; first < sets_.size(); first += 2 * in_a_half) {
    for (fc_source_set& set : sets_.subspan(first, in_a_half)) {
      if (read_shared(set.sources[0]) == 0) continue;
      add_set(set, found);
      if (and_empty) set = {};
    }
  }
  return found;
}

void SourceTables::update(Counters& counters, const std::function<void()>& count) {
  const auto so_far = [&](Op op) {
    const LatencyStats& stats = counters.interval.by_op[op];
    return Activity{counters.requests.issued[op], counters.requests.issued_bytes[op],
                    static_cast<double>(stats.measured.count()), stats.measured.sum_ns(),
                    stats.queued.sum_ns()};
  };
  PerOp<Activity> grown;
  for (const Op op : kPredictedOps) grown[op] = so_far(op);
  count();
  bool active = false;
  for (const Op op : kPredictedOps) {
    grown[op] = excess(so_far(op), grown[op]);
    active |= !grown[op].empty();
  }
  if (!sets_.empty()) {
    // A request may be counted for the device just before a reading, and for its source just after.
    updates_to_drain_ = active ? 2 : std::max(updates_to_drain_ - 1, 0);
    if (updates_to_drain_ > 0) drain(counters.by_source);
  } else if (active) {
    for (const Op op : kPredictedOps) counters.by_source[0][op] += grown[op];
  }
}

void SourceTables::drain(ActivityBySource& totals) {
  const std::uint32_t half = settings_.source_half;
  for (const auto& [source, now] : read_half(half ^ 1, true)) {
    const PerOp<Activity>& before = taken_[source];
    for (const Op op : kPredictedOps) {
      if (now[op] != before[op]) totals[source][op] += excess(now[op], before[op]);
    }
  }
  write_shared(settings_.source_half, half ^ 1);
  taken_ = read_half(half, false);
  for (const auto& [source, counted] : taken_) {
    for (const Op op : kPredictedOps) totals[source][op] += counted[op];
  }
}

}  // namespace flashcast
