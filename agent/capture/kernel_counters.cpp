#include "agent/capture/kernel_counters.h"

#include <algorithm>
#include <cstring>
#include <utility>

namespace flashcast {
namespace {

constexpr std::int64_t kSecondNs = 1'000'000'000;
static_assert(FC_SKETCH_CELLS == sizeof(WorkingSetSketch<>::ranks));

/// How much a sum over the processors has grown. `field` picks from one processor's counters.
template <typename Field>
std::uint64_t growth(std::span<const fc_counters> all, fc_counters& before, Field field) {
  __u64 sum = 0;
  for (const fc_counters& one : all) sum += read_shared(field(one));
  return sum - std::exchange(field(before), sum);
}

/// Returns whether the histogram has grown.
template <typename Field>
bool add_growth(std::span<const fc_counters> all, fc_counters& before, Field field,
                const auto& into) {
  if (growth(
          all, before, [&](auto& of) -> auto& { return field(of).count; }) == 0)
    return false;
  std::array<__u32, FC_BINS> bins{};
  for (const fc_counters& one : all) {
    if (read_shared(field(one).count) == 0) continue;
    for (std::size_t bin = 0; bin < FC_BINS; ++bin)
      bins[bin] += __atomic_load_n(&field(one).bins[bin], __ATOMIC_RELAXED);
  }
  LatencyHistogram& histogram = into();
  for (std::size_t bin = 0; bin < FC_BINS; ++bin) {
    histogram.add_to_bin(FC_FIRST_OCTAVE * LatencyHistogram::kPerOctave + bin,
                         bins[bin] - std::exchange(field(before).bins[bin], bins[bin]));
  }
  histogram.add_sum(static_cast<double>(growth(
      all, before, [&](auto& of) -> auto& { return field(of).sum_ns; })));
  return true;
}

}  // namespace

// NOLINTBEGIN(bugprone-macro-parentheses): the argument names a member.
#define FIELD(path) \
  [&](auto& of) -> auto& { return of.path; }
// NOLINTEND(bugprone-macro-parentheses)

KernelCounters::KernelCounters(std::span<const fc_counters> by_processor, fc_cgroups& cgroups)
    : by_processor_(by_processor), cgroups_(cgroups) {}

void KernelCounters::update(Counters& counters, std::int64_t now_ns) {
  const auto grown = [&](auto field) { return growth(by_processor_, *before_, field); };
  RequestCounts& counts = counters.requests;
  for (const Op op : kAllOps) {
    const auto i = static_cast<std::size_t>(op);
    // Endings first, so that none is counted without its issue.
    counts.failed[op] += grown(FIELD(ops[i].failed));
    counts.completed[op] += grown(FIELD(ops[i].completed));
    counts.unmatched[op] += grown(FIELD(ops[i].unmatched));
    counts.unreported[op] += grown(FIELD(ops[i].unreported));
    counts.issued[op] += grown(FIELD(ops[i].issued));
    counts.issued_bytes[op] += grown(FIELD(ops[i].issued_bytes));
    if (op == Op::other) continue;
    LatencyStats& stats = counters.interval.by_op[op];
    stats.bytes += grown(FIELD(ops[i].succeeded_bytes));
    add_growth(
        by_processor_, *before_,
        FIELD(times[i].latency), [&]() -> auto& { return stats.measured; });
    add_growth(
        by_processor_, *before_, FIELD(times[i].queued), [&]() -> auto& { return stats.queued; });
    add_growth(
        by_processor_, *before_, FIELD(times[i].total), [&]() -> auto& { return stats.total; });
  }
  for (std::size_t i = 0; i < counters.carried.by_hint.size(); ++i)
    counters.carried.by_hint[i] += grown(FIELD(written_by_hint[i]));
  for (std::size_t i = 0; i < counters.carried.by_stream.size(); ++i)
    counters.carried.by_stream[i] += grown(FIELD(written_by_stream[i]));
  counters.unsampled_pages += grown(FIELD(unsampled_pages));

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
  const auto grown = [&](auto field) { return growth(by_processor_, *before_, field); };
  bool used = add_growth(
      by_processor_, *before_, FIELD(cgroups[slot].latency), [&]() -> auto& {
        return counters.interval.of_cgroup(id).measured;
      });
  if (used) counters.interval.of_cgroup(id).bytes += grown(FIELD(cgroups[slot].succeeded_bytes));

  auto& cells = cgroups_.sketches[slot];
  if (const std::uint64_t requests = grown(FIELD(cgroups[slot].unreported)); requests > 0) {
    used = true;
    UnreportedLoad& load = counters.unreported.emplace_back(
        UnreportedLoad{id, requests, grown(FIELD(cgroups[slot].unreported_writes)),
                       grown(FIELD(cgroups[slot].unreported_written_bytes))});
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

#undef FIELD

std::uint64_t KernelCounters::sum(std::size_t op, __u64 fc_op_counts::*field) const {
  std::uint64_t total = 0;
  for (const fc_counters& one : by_processor_) total += read_shared(one.ops[op].*field);
  return total;
}

std::uint64_t KernelCounters::sum(__u64 fc_counters::*field) const {
  std::uint64_t total = 0;
  for (const fc_counters& one : by_processor_) total += read_shared(one.*field);
  return total;
}

PerOp<std::uint64_t> KernelCounters::unreported() const {
  PerOp<std::uint64_t> counts;
  for (std::size_t op = 0; op < FC_OPS; ++op)
    counts.values[op] = sum(op, &fc_op_counts::unreported);
  return counts;
}

std::uint64_t KernelCounters::requeued() const {
  std::uint64_t total = 0;
  for (std::size_t op = 0; op < FC_OPS; ++op) total += sum(op, &fc_op_counts::requeued);
  return total;
}

}  // namespace flashcast
