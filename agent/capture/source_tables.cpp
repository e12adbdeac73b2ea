#include "agent/capture/source_tables.h"

#include <algorithm>
#include <atomic>
#include <bit>

#include "agent/capture/bpf_maps.h"
#include "base/process/clock.h"

namespace flashcast {
namespace {

template <typename Number>
Number take_shared(Number& place) {
  return read_shared(place) == 0 ? 0 : std::atomic_ref(place).exchange(0);
}

void drain_set(fc_source_set& set, ActivityBySource& totals) {
  // Ways are taken in order.
  for (std::size_t way = 0; way < FC_SOURCE_WAYS; ++way) {
    const SourceKey source = take_shared(set.sources[way]);
    if (source == 0) return;
    set.weights[way] = 0;
    PerOp<Activity>& sum = totals[source];
    for (std::size_t op = 0; op < FC_OTHER; ++op) {
      fc_source_op& counted = set.ops[way][op];
      sum.values[op] += {take_shared(counted.requests), take_shared(counted.bytes),
                         static_cast<double>(take_shared(counted.timed)),
                         static_cast<double>(take_shared(counted.latency_ns)),
                         static_cast<double>(take_shared(counted.waited_ns))};
    }
  }
}

}  // namespace

std::uint32_t SourceTables::sets_for(std::size_t processors) {
  return static_cast<std::uint32_t>(
      std::clamp<std::size_t>(std::bit_floor(4096 / processors), 128, 1024) / FC_SOURCE_WAYS);
}

std::size_t SourceTables::size_for(std::size_t processors) {
  return 2 * processors * FC_SETS_IN_A_HALF(sets_for(processors));
}

void SourceTables::drain(ActivityBySource& totals) {
  const std::uint32_t half = settings_.source_half;
  write_shared(settings_.source_half, half ^ 1);
  // A probe takes well under a microsecond. What one that is held up adds later stays in its way,
  // and counts for the next source there.
  for (const std::int64_t until_ns = monotonic_ns() + 10'000; monotonic_ns() < until_ns;) {
  }
  const std::size_t in_a_half = FC_SETS_IN_A_HALF(settings_.source_sets);
  for (std::size_t first = half * in_a_half; first < sets_.size(); first += 2 * in_a_half) {
    for (fc_source_set& set : sets_.subspan(first, in_a_half)) drain_set(set, totals);
  }
}

}  // namespace flashcast
