#include "tools/layout/problem.h"

#include <algorithm>
#include <tuple>

namespace flashcast::layout {
namespace {

/// The drives that a run is striped over.
double data_disks(const StorageTarget& target) {
  return target.raid == 1 ? target.disks / 2.0 : target.disks;
}

/// On an SSD, other streams cost nothing and only deepen the queue, as one object's own requests
/// would. So its costs are those of the deepest queue, however the load is divided into objects.
CostTable::Slice slice_for(const Stream& stream, const StorageTarget& target) {
  const double disks = data_disks(target);
  const double reads = stream.read_rate * stream.active_share() / disks;
  double writes = stream.write_rate * stream.active_share() / disks;
  double parity_reads = 0;
  if (target.raid == 5 && stream.write_bytes < target.stripe_bytes * (disks - 1)) {
    // The old data and parity are read, and both are written.
    parity_reads = writes *= 2;
  } else if (target.raid == 5) {
    writes *= disks / (disks - 1);
  }
  CostTable::Slice total{};
  const bool seeks = target.costs.seeks();
  for (const auto& [rate, op, bytes] : {std::tuple(reads, Op::read, stream.read_bytes),
                                        {writes, Op::write, stream.write_bytes},
                                        {parity_reads, Op::read, stream.write_bytes}}) {
    const CostTable::Slice costs = target.costs.at_size(op, bytes);
    for (std::size_t run = 0; run < total.size(); ++run) {
      for (std::size_t rivals = 0; rivals < total[run].size(); ++rivals)
        total[run][rivals] += rate * (seeks ? costs[run][rivals] : costs[run].back());
    }
  }
  return total;
}

/// A run within one stripe unit stays whole. A longer one is cut to a unit, or to the target's
/// share of it if it comes round again. Also returns whether it is the last of these.
std::pair<double, bool> striped_run(double run_count, double share, double stripe_requests) {
  const double least = std::min(run_count, stripe_requests);
  return {std::max(least, share * run_count), share * run_count > least};
}

}  // namespace

double spare_bytes(const Object& object) {
  return object.bytes *
         (object.kind == ObjectKind::wal || object.kind == ObjectKind::temp ? 1.2 : 0.1);
}

void Layout::spread(std::size_t object, TargetSet over) {
  for (std::size_t j = 0; j < targets_; ++j)
    (*this)[object][j] = (over >> j & 1) != 0 ? 1.0 / std::popcount(over) : 0;
}

std::vector<double> used_bytes(const Problem& problem, const Layout& layout) {
  std::vector<double> used(problem.targets.size());
  for (std::size_t i = 0; i < problem.objects.size(); ++i) {
    for (std::size_t j = 0; j < used.size(); ++j)
      used[j] += problem.objects[i].bytes * layout[i][j];
  }
  return used;
}

bool fits(const Problem& problem, const Layout& layout) {
  return std::ranges::equal(
      used_bytes(problem, layout), problem.targets,
      [](double used, const StorageTarget& target) { return used <= target.bytes * (1 + 1e-12); });
}

Utilization::Utilization(const Problem& problem)
    : problem_(problem), slices_(problem.targets.size()) {
  for (const Object& object : problem.objects) {
    rates_.push_back(object.stream.mean_rate());
    stripe_requests_.push_back(problem.stripe_bytes / std::max(object.stream.mean_bytes(), 1.0));
  }
  for (const StorageTarget& target : problem.targets) {
    const auto alike = std::ranges::find_if(problem.targets, [&](const StorageTarget& other) {
      return std::tie(other.costs.seconds, other.raid, other.disks, other.stripe_bytes) ==
             std::tie(target.costs.seconds, target.raid, target.disks, target.stripe_bytes);
    });
    std::vector<CostTable::Slice>& slices =
        slices_[kinds_.emplace_back(alike - problem.targets.begin())];
    for (std::size_t i = slices.size(); i < problem.objects.size(); ++i)
      slices.push_back(slice_for(problem.objects[i].stream, target));
  }
}

Utilization::Load Utilization::load(std::size_t object, std::size_t target, double share,
                                    double rival_rate) const {
  if (rates_[object] == 0) return {};
  const StorageTarget& on = problem_.targets[target];
  auto [run_count, grows] =
      striped_run(problem_.objects[object].stream.run_count, share, stripe_requests_[object]);
  if (on.disks > 1) {
    const double whole = run_count;
    bool wraps = false;
    std::tie(run_count, wraps) =
        striped_run(whole, 1 / data_disks(on),
                    stripe_requests_[object] * on.stripe_bytes / problem_.stripe_bytes);
    grows &= wraps || run_count == whole;
  }
  const double own_rate = rates_[object] * std::max(share, 1e-9);
  const double contention = 1 + std::max(rival_rate, 0.0) / own_rate;
  const Cost cost = look_up(slices_[kinds_[target]][object], run_count, contention);
  return {share * cost.value,
          cost.value + (grows ? cost.by_run : 0) - cost.by_contention * (1 - 1 / contention),
          share * cost.by_contention / (contention * own_rate)};
}

Layout Utilization::rival_rates(const Layout& layout) const {
  Layout rivals(problem_.objects.size(), problem_.targets.size());
  for (std::size_t i = 0; i < problem_.objects.size(); ++i) {
    const std::span<double> sums = rivals[i];
    for (const auto& [other, overlap] : problem_.objects[i].overlaps) {
      const double rate = overlap * rates_[other];
      const std::span<const double> shares = layout[other];
      for (std::size_t j = 0; j < sums.size(); ++j) sums[j] += rate * shares[j];
    }
  }
  return rivals;
}

std::vector<double> Utilization::of(const Layout& layout) const {
  const Layout rivals = rival_rates(layout);
  std::vector<double> totals(problem_.targets.size());
  for (std::size_t i = 0; i < problem_.objects.size(); ++i) {
    for (std::size_t j = 0; j < totals.size(); ++j) {
      if (layout[i][j] > 0) totals[j] += load(i, j, layout[i][j], rivals[i][j]).value;
    }
  }
  return totals;
}

double Utilization::highest(const Layout& layout) const { return std::ranges::max(of(layout)); }

}  // namespace flashcast::layout
