#include "tools/place/scores.h"

#include <cmath>
#include <limits>

namespace flashcast::placement {

// By value, which unlike std::min and std::max never keeps a loop from vectorising.
template <typename Real>
Real lesser(Real a, Real b) {
  return a < b ? a : b;
}
template <typename Real>
Real greater(Real a, Real b) {
  return a > b ? a : b;
}

/// Orders changes to a ratio by the ratio that results, without adding a small change to a large
/// sum: (a + x) / (b + y) - a / b is (x - y * a / b) / (b + y).
template <typename Real>
auto ratio_change(double above, double below) {
  const bool known = below > 1e-9;
  return [start = static_cast<Real>(known ? 0 : above),
          ratio = static_cast<Real>(known ? above / below : 0),
          base = static_cast<Real>(known ? below : 1e-9)](Real x, Real y) {
    return (start + x - ratio * y) / greater<Real>(base + y, Real{1e-9F});
  };
}

/// A drive with the workload on it. The first three are what that adds to the pool's bill.
template <typename Real>
struct DriveScores<Real>::Candidate {
  Real cost;
  Real written_gb;
  Real days;
  Real write_amplification;
  Real lead_gb;  ///< At the end of the day, so that it counts what has arrived earlier on it.
  Real rate_before;
  Real count_before;
  Real space_before;
  Real space_added;
  Real iops_before;
  Real iops_added;
};

template <typename Real>
DriveScores<Real>::DriveScores(std::span<const Tenancy> pool, const Rules& rules)
    : pool_(pool),
      rules_(rules),
      blocks_((pool.size() + kLanes - 1) / kLanes),
      scores_(blocks_.size() * kLanes),
      bills_(pool.size()) {
  for (std::size_t drive = 0; drive < pool.size(); ++drive) update(drive);
}

template <typename Real>
void DriveScores<Real>::update(std::size_t drive) {
  const Tenancy& now = pool_[drive];
  const Drive& of = *now.drive;
  const auto cell = [&](Column column) -> Real& {
    return blocks_[drive / kLanes][column][drive % kLanes];
  };
  const auto count_shares = [&](double sign) {
    space_ = {space_[0] + sign * cell(kSpaceShare),
              space_[1] + sign * cell(kSpaceShare) * cell(kSpaceShare)};
    iops_ = {iops_[0] + sign * cell(kIopsShare),
             iops_[1] + sign * cell(kIopsShare) * cell(kIopsShare)};
  };
  constexpr double kSlack = 1 + 1e-6;
  const std::array<double, kColumns> row{
      rules_.most_space * of.capacity_gb * kSlack - now.size_gb,
      rules_.most_iops * of.iops * kSlack - now.iops, of.write_penalty - 1, of.write_factor,
      now.in_service ? 0.0 : 1.0,
      // A trace of upkeep makes drives without any share the load, where all else is equal.
      of.opex_per_day > 0 ? of.opex_per_day : 1e-9 * (of.capex + 1), now.epoch_day,
      now.remaining_gb(), now.wear_gb_per_day(), now.rate, now.sequential_rate, now.end_day(),
      now.first_day + now.horizon_days, of.curve.random, of.curve.slope, of.curve.turn,
      of.curve.slope_change, of.curve.bend, static_cast<double>(now.workloads),
      now.size_gb / of.capacity_gb, 1 / of.capacity_gb, now.iops / of.iops, 1 / of.iops,
      now.remaining_gb() - (pool_[0].drive->write_limit_gb - pool_[0].drive->worn_gb)};
  count_shares(-1);
  for (std::size_t column = 0; column < kColumns; ++column)
    cell(static_cast<Column>(column)) = static_cast<Real>(row[column]);
  count_shares(1);
  total_ = total_ - std::exchange(bills_[drive], now.bill()) + now.bill();
}

template <typename Real>
template <typename Score>
[[gnu::always_inline]] inline void DriveScores<Real>::score_blocks(const Workload& workload,
                                                                   Score score) {
  const auto day = static_cast<Real>(workload.arrival_day);
  const auto size = static_cast<Real>(workload.size_gb);
  const auto iops = static_cast<Real>(workload.iops);
  const auto write_iops = static_cast<Real>(workload.iops * workload.write_ratio);
  const auto rate = static_cast<Real>(workload.write_gb_per_day);
  const auto sequential = static_cast<Real>(workload.write_gb_per_day * workload.sequential_ratio);
  const auto horizon = static_cast<Real>(rules_.horizon_days);
  const Real writes = rate > 0 ? 1 : 0;
  Real* next = scores_.data();
  // Scores gather in a local, which the compiler knows to be apart from the columns.
  std::array<Real, kLanes> some;
  for (const Block& block : blocks_) {
    for (std::size_t i = 0; i < kLanes; ++i) {
      const auto of = [&](Column column) { return block[column][i]; };
      const Real fresh = of(kFresh);
      const Real remaining = of(kRemaining) - of(kWearRate) * (day - of(kEpochDay));
      const Real days_left = greater(of(kLastDay) - day, fresh * horizon);
      const Real new_rate = greater<Real>(of(kRate) + rate, Real{1e-20F});
      const Real amplification =
          BasicCurve<Real>{of(kRandom), of(kSlope), of(kTurn), of(kSlopeChange), of(kBend)}.at(
              (of(kSequentialRate) + sequential) / new_rate);
      const Real old_life = of(kEndDay) - (1 - fresh) * day;
      const Real life =
          writes * lesser(remaining / (new_rate * of(kWriteFactor) * amplification), days_left) +
          (1 - writes) * old_life;
      const Real needed_iops = iops + write_iops * of(kExtraPenalty);
      const Real value = score(Candidate{
          of(kOpex) * (life - old_life), rate * life + of(kRate) * (life - old_life),
          life - old_life, amplification, of(kLead) - of(kWearRate) * (day + 1 - of(kEpochDay)),
          of(kRate), of(kCount), of(kSpaceShare), size * of(kPerSpace), of(kIopsShare),
          needed_iops * of(kPerIops)});
      const Real room = lesser(lesser(of(kFreeSpace) - size, of(kFreeIops) - needed_iops),
                               lesser(remaining, days_left));
      some[i] = room >= 0 ? lesser(value, std::numeric_limits<Real>::max())
                          : std::numeric_limits<Real>::infinity();
    }
    next = std::copy(some.begin(), some.end(), next);
  }
}

template <typename Real>
template <typename Score>
void DriveScores<Real>::score_all(const Workload& workload, Score score) {
#ifdef __x86_64__
  if (__builtin_cpu_supports("avx2")) {
    [&]() __attribute__((target("avx2"))) { score_blocks(workload, score); }
    ();
    return;
  }
#endif
  score_blocks(workload, score);
}

// Cost counts relative to the pool's, so that the currency does not decide its weight.
template <typename Real>
void DriveScores<Real>::score_with_balance(const Workload& workload) {
  const double reads = 1 - workload.write_ratio;
  const auto balance = [&](const std::array<double, 2>& sums, double reward, double penalty) {
    return [count = static_cast<Real>(pool_.size()), sum = static_cast<Real>(sums[0]),
            squares = static_cast<Real>(sums[1]), for_use = static_cast<Real>(reads * reward),
            for_spread = static_cast<Real>(reads * penalty)](Real before, Real added) {
      const Real total = greater<Real>(sum + added, Real{1e-12F});
      const Real spread = count * (squares + added * (2 * before + added)) - total * total;
      return for_spread * std::sqrt(greater<Real>(spread, 0)) / total - for_use * total / count;
    };
  };
  const auto& weights = rules_.weights;
  const auto space = balance(space_, weights[1], weights[3]);
  const auto iops = balance(iops_, weights[2], weights[4]);
  const auto per_gb = ratio_change<Real>(total_.cost, total_.written_gb);
  const auto weight = static_cast<Real>(weights[0] * workload.write_ratio /
                                        (total_.per_gb() > 0 ? total_.per_gb() : 1));
  score_all(workload, [=](const Candidate& c) {
    return weight * per_gb(c.cost, c.written_gb) + space(c.space_before, c.space_added) +
           iops(c.iops_before, c.iops_added);
  });
}

template <typename Real>
std::span<Real> DriveScores<Real>::of(const Workload& workload, PlacementPolicy policy) {
  const auto per_gb = ratio_change<Real>(total_.cost, total_.written_gb);
  const auto per_day = ratio_change<Real>(total_.cost, total_.days);
  switch (policy) {
    case PlacementPolicy::min_tco:
      score_all(workload, [=](const Candidate& c) { return per_gb(c.cost, c.written_gb); });
      break;
    case PlacementPolicy::min_tco_total:
      score_all(workload, [](const Candidate& c) { return c.cost; });
      break;
    case PlacementPolicy::min_tco_per_day:
      score_all(workload, [=](const Candidate& c) { return per_day(c.cost, c.days); });
      break;
    case PlacementPolicy::min_tco_perf: score_with_balance(workload); break;
    case PlacementPolicy::max_remaining:
      score_all(workload, [](const Candidate& c) { return -c.lead_gb; });
      break;
    case PlacementPolicy::min_waf:
      score_all(workload, [](const Candidate& c) { return c.write_amplification; });
      break;
    case PlacementPolicy::min_rate:
      score_all(workload, [](const Candidate& c) { return c.rate_before; });
      break;
    case PlacementPolicy::min_count:
      score_all(workload, [](const Candidate& c) { return c.count_before; });
      break;
  }
  return std::span(scores_).first(pool_.size());
}

template class DriveScores<float>;
template class DriveScores<double>;

}  // namespace flashcast::placement
