#include "agent/collectors/volumes/volume_channel.h"

#include "agent/collectors/row_sums.h"

namespace flashcast {

VolumeChannel::VolumeChannel(VolumeCollector& probes, const Volume& volume)
    : probes_(probes),
      number_(probes.prepare_for_another()),
      counter_memory_("flashcast_count", sizeof(fc_volume_counters), number_.probes.rows()),
      source_memory_("flashcast_who", sizeof(fc_source_set), number_.probes.source_sets()),
      installed_({{probes.counters_map(), number_.value, counter_memory_.map.get()},
                  {number_.probes.maps().source_sets, number_.value, source_memory_.map.get()}}),
      source_tables_(probes.counts_by_source() ? source_memory_.as<fc_source_set>()
                                               : std::span<fc_source_set>(),
                     probes.channel(number_.value)) {
  probes.channel(number_.value) = {.source_sets = SourceTables::sets_for(number_.probes.rows())};
  follow(volume);
}

void VolumeChannel::follow(const Volume& volume) {
  probes_.follow(number_.value, volume, counter_memory_.as<fc_volume_counters>()[FC_SHARED_ROW]);
}

void VolumeChannel::update_op(Op op, Counters& counters) {
  const std::span<const fc_volume_counters> rows = counter_memory_.as<fc_volume_counters>();
  const auto grown = [&](auto field) { return growth(rows, before_, field); };
  const auto i = static_cast<std::size_t>(op);
  RequestCounts& counts = counters.requests;
  // Endings first, so that none is counted without its entry.
  counts.failed[op] += grown(ROW_FIELD(ops[i].failed));
  const std::uint64_t completed = grown(ROW_FIELD(ops[i].completed));
  counts.completed[op] += completed;
  counts.unmatched[op] += grown(ROW_FIELD(ops[i].unmatched));
  counts.issued[op] += grown(ROW_FIELD(ops[i].issued));
  counts.issued_bytes[op] += grown(ROW_FIELD(ops[i].issued_bytes));
  if (op == Op::other || completed == 0) return;
  LatencyStats& stats = counters.interval.by_op[op];
  stats.bytes += grown(ROW_FIELD(ops[i].succeeded_bytes));
  add_growth(rows, before_, ROW_FIELD(ops[i].latency), ROW_FIELD(ops[i].latency_ns),
             stats.measured);
}

void VolumeChannel::update(Counters& counters) {
  source_tables_.update(counters, [&] {
    for (const Op op : kAllOps) update_op(op, counters);
  });
}

std::size_t VolumeChannel::memory_for(const RequestCollector& probes) {
  return sizeof(fc_volume_counters) * probes.rows() + sizeof(fc_source_set) * probes.source_sets();
}

}  // namespace flashcast
