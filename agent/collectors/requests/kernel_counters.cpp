#include "agent/collectors/requests/kernel_counters.h"

#include <algorithm>
#include <cstring>
#include <utility>

#include "agent/collectors/row_sums.h"

namespace flashcast {
namespace {

constexpr std::int64_t kSecondNs = 1'000'000'000;
static_assert(FC_SKETCH_CELLS == sizeof(WorkingSetSketch<>::ranks));

}  // namespace

KernelCounters::KernelCounters(std::span<const fc_counters> rows, fc_cgroups& cgroups)
    : rows_(rows), cgroups_(cgroups) {}

void KernelCounters::update_op(Op op, Counters& counters) {
  const auto grown = [&](auto field) { return growth(rows_, *before_, field); };
  const auto i = static_cast<std::size_t>(op);
  RequestCounts& counts = counters.requests;
  // Endings first, so that none is counted without its issue.
  counts.failed[op] += grown(ROW_FIELD(ops[i].failed));
  const std::uint64_t completed = grown(ROW_FIELD(ops[i].completed));
  counts.completed[op] += completed;
  counts.unmatched[op] += grown(ROW_FIELD(ops[i].unmatched));
  counts.unreported[op] += grown(ROW_FIELD(ops[i].unreported));
  counts.issued[op] += grown(ROW_FIELD(ops[i].issued));
  counts.issued_bytes[op] += grown(ROW_FIELD(ops[i].issued_bytes));
  if (op == Op::other || completed == 0) return;
  LatencyStats& stats = counters.interval.by_op[op];
  stats.bytes += grown(ROW_FIELD(ops[i].succeeded_bytes));
  add_growth(rows_, *before_, ROW_FIELD(bins[i].latency), ROW_FIELD(ops[i].latency_ns),
             stats.measured);
  add_growth(rows_, *before_, ROW_FIELD(bins[i].queued), ROW_FIELD(ops[i].queued_ns), stats.queued);
  add_growth(rows_, *before_, ROW_FIELD(bins[i].total), ROW_FIELD(ops[i].total_ns), stats.total);
}

void KernelCounters::update(Counters& counters, std::int64_t now_ns) {
  const auto grown = [&](auto field) { return growth(rows_, *before_, field); };
  for (const Op op : kAllOps) update_op(op, counters);
  CarriedStreams& carried = counters.carried;
  const std::uint64_t untagged = grown(ROW_FIELD(written_untagged));
  carried.by_hint[0] += untagged;
  carried.by_stream[0] += untagged;
  for (std::size_t i = 0; i < carried.by_hint.size(); ++i)
    carried.by_hint[i] += grown(ROW_FIELD(written_by_hint[i]));
  for (std::size_t i = 0; i < carried.by_stream.size(); ++i)
    carried.by_stream[i] += grown(ROW_FIELD(written_by_stream[i]));
  counters.unsampled_pages += grown(ROW_FIELD(unsampled_pages));

  CaptureHealth& capture = counters.capture;
  capture.dropped_issues = sum(&fc_counters::dropped_issues);
  capture.dropped = capture.dropped_issues + sum(&fc_counters::dropped_endings);
  capture.requeued = sum(&fc_counters::requeued);
  capture.unsketched_pages = sum(&fc_counters::unsketched_pages);

  // Idle cgroups give way sooner when there is little room.
  const auto taken =
      std::ranges::count_if(cgroups_.ids, [](const __u64& id) { return read_shared(id) != 0; });
  for (std::size_t slot = 0; slot < FC_CGROUP_SLOTS; ++slot)
    update_cgroup(slot, counters, now_ns,
                  taken > FC_CGROUP_SLOTS / 2 ? 2 * kSecondNs : 60 * kSecondNs);
}

void KernelCounters::update_cgroup(std::size_t slot, Counters& counters, std::int64_t now_ns,
                                   std::int64_t patience_ns) {
  const std::uint64_t stored_id = read_shared(cgroups_.ids[slot]);
  if (std::exchange(ids_[slot], stored_id) != stored_id && stored_id != 0)
    used_ns_[slot] = cleared_ns_[slot] = now_ns;
  if (used_ns_[slot] == 0 && slot != FC_OTHER_CGROUPS) return;
  // A request can outlast its cgroup's slot.
  const std::uint64_t id = stored_id == 0 ? IntervalStats::kOtherCgroups : stored_id - 1;
  const auto grown = [&](auto field) { return growth(rows_, *before_, field); };
  bool used = grown(ROW_FIELD(cgroups[slot].succeeded)) > 0;
  if (used) {
    LatencyStats& stats = counters.interval.of_cgroup(id);
    add_growth(rows_, *before_, ROW_FIELD(cgroups[slot].latency),
               ROW_FIELD(cgroups[slot].latency_ns), stats.measured);
    stats.bytes += grown(ROW_FIELD(cgroups[slot].succeeded_bytes));
  }

  auto& cells = cgroups_.sketches[slot];
  if (const std::uint64_t requests = grown(ROW_FIELD(cgroups[slot].unreported));
      requests > 0 || sketched_[slot]) {
    sketched_.reset(slot);
    used = true;
    UnreportedLoad& load = counters.unreported.emplace_back(
        UnreportedLoad{id, requests, grown(ROW_FIELD(cgroups[slot].unreported_writes)),
                       grown(ROW_FIELD(cgroups[slot].unreported_written_bytes))});
    // The ledger forgets in the end, so this must too. An empty sketch is written to often, so only
    // seldom.
    const bool clears = now_ns - cleared_ns_[slot] > 600 * kSecondNs;
    if (clears) cleared_ns_[slot] = now_ns;
    for (std::size_t cell = 0; cell < FC_SKETCH_CELLS; ++cell)
      load.pages.ranks[cell] =
          clears ? std::atomic_ref(cells[cell]).exchange(0) : read_shared(cells[cell]);
  }
  if (used) used_ns_[slot] = now_ns;
  if (stored_id != 0 && now_ns - used_ns_[slot] > patience_ns) {
    std::memset(cells, 0, sizeof(cells));
    ids_[slot] = 0;
    write_shared(cgroups_.ids[slot], 0U);
  }
}

// A cell that a probe raises at the same moment may lose the higher rank, as between two probes.
void KernelCounters::sketch(const fc_event& extent) {
  const std::size_t slot = extent.flags % FC_CGROUP_SLOTS;
  sketched_.set(slot);
  WorkingSetSketch<>::add_pages(cgroups_.sketches[slot], extent.key, extent.key + extent.value);
}

std::uint64_t KernelCounters::sum(__u64 fc_counters::*field) const {
  std::uint64_t total = 0;
  for (const fc_counters& row : rows_) total += read_shared(row.*field);
  return total;
}

PerOp<std::uint64_t> KernelCounters::unreported() const {
  PerOp<std::uint64_t> counts;
  for (const fc_counters& row : rows_) {
    for (std::size_t op = 0; op < FC_OPS; ++op)
      counts.values[op] += read_shared(row.ops[op].unreported);
  }
  return counts;
}

}  // namespace flashcast
