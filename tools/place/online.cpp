#include "tools/place/online.h"

#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>
#include <tuple>

#include "base/error.h"
#include "tools/place/scores.h"

namespace flashcast::placement {
namespace {

/// Past so many drives, scores are in single precision, which is twice as quick. Limits and the
/// bill are always in double.
constexpr std::size_t kMostExactDrives = 1024;

std::vector<std::size_t> by_arrival(std::span<const Workload> workloads) {
  std::vector<std::size_t> order(workloads.size());
  std::iota(order.begin(), order.end(), 0);
  // Within a day, what is in place already comes first.
  std::ranges::stable_sort(order, {}, [&](std::size_t i) {
    return std::pair(workloads[i].arrival_day, !workloads[i].drive);
  });
  return order;
}

Plan first_plan(std::span<const Drive> drives, std::span<const Workload> workloads,
                const Rules& rules) {
  Plan plan;
  for (const Drive& drive : drives) plan.pool.emplace_back(drive, rules.horizon_days);
  for (const Workload& workload : workloads) {
    plan.drives.push_back(workload.drive);
    if (workload.drive) plan.pool[*workload.drive].reserve(workload);
  }
  return plan;
}

Tenancy with_arrival(Tenancy tenancy, const Workload& workload) {
  if (!workload.drive) tenancy.reserve(workload);
  tenancy.start(workload, workload.arrival_day);
  return tenancy;
}

bool may_take(const Tenancy& tenancy, const Workload& workload, const Rules& rules) {
  return tenancy.has_space(workload, rules.most_space) &&
         tenancy.has_iops(workload, rules.most_iops) && tenancy.is_alive(workload.arrival_day) &&
         (!rules.most_per_gb ||
          with_arrival(tenancy, workload).bill().per_gb() <= *rules.most_per_gb);
}

std::string why_unplaced(std::span<const Tenancy> pool, const Workload& workload,
                         const Rules& rules) {
  std::optional<double> most_space;
  std::optional<double> most_iops;
  for (const Tenancy& tenancy : pool) {
    const double space = rules.most_space * tenancy.drive->capacity_gb - tenancy.size_gb;
    if ((most_space && space <= *most_space && space < workload.size_gb) ||
        !tenancy.is_alive(workload.arrival_day))
      continue;
    most_space = std::max({space, most_space.value_or(0), 0.0});
    if (!tenancy.has_space(workload, rules.most_space)) continue;
    if (tenancy.has_iops(workload, rules.most_iops))
      return "every drive with room for it would pass the limit on cost";
    most_iops = std::max(
        {rules.most_iops * tenancy.drive->iops - tenancy.iops, most_iops.value_or(0), 0.0});
  }
  if (!most_space)
    return fmt::format("every drive is worn out or retired by day {:g}", workload.arrival_day);
  if (!most_iops) {
    return fmt::format(
        "it needs {:g} GB of space, and the most that a working drive has free is {:g}",
        workload.size_gb, *most_space);
  }
  return fmt::format(
      "it needs {:g} IOPS, before any RAID penalty, and the most that a drive with the space has "
      "free is {:g}",
      workload.iops, *most_iops);
}

/// The first of the lowest. A minimum of floats does not vectorise, but one for each lane does.
template <typename Real>
std::size_t lowest(std::span<const Real> scores) {
  std::array<Real, 32> lanes;
  lanes.fill(scores[0]);
  std::size_t i = 0;
  for (; i + lanes.size() <= scores.size(); i += lanes.size()) {
#pragma GCC unroll 1
    for (std::size_t lane = 0; lane < lanes.size(); ++lane)
      lanes[lane] = scores[i + lane] < lanes[lane] ? scores[i + lane] : lanes[lane];
  }
  const Real least = std::ranges::min(lanes);
  std::size_t best = std::min_element(scores.begin() + i, scores.end()) - scores.begin();
  if (best < scores.size() && scores[best] < least) return best;
  for (std::size_t lane = 0; lane < lanes.size(); ++lane) {
    for (std::size_t at = lane; lanes[lane] == least && at < best; at += lanes.size()) {
      if (scores[at] == least) best = at;
    }
  }
  return best;
}

/// Within a horizon, drives that outlast it all cost the same. Of those that tie with `first`, this
/// takes the one that would last longest.
template <typename Real>
std::size_t longest_lived(std::span<const Real> scores, std::size_t first,
                          std::span<const Tenancy> pool, const Workload& workload,
                          const Rules& rules) {
  const auto days = [&](std::size_t drive) {
    const Tenancy& now = pool[drive];
    return (now.remaining_gb() - now.wear_gb_per_day() * (workload.arrival_day - now.epoch_day)) /
           (now.wear_gb_per_day() + workload.write_gb_per_day + 1e-9);
  };
  std::size_t best = first;
  for (std::size_t i = first + 1; i < scores.size(); ++i) {
    if (scores[i] == scores[first] && days(i) > days(best) && may_take(pool[i], workload, rules))
      best = i;
  }
  return best;
}

template <typename Real>
std::optional<std::size_t> choose(std::span<Real> scores, std::span<const Tenancy> pool,
                                  const Workload& workload, const Rules& rules, bool by_cost) {
  std::optional<std::size_t> best;
  const auto search = [&](bool only_empty) {
    for (std::size_t i = 0; i < scores.size(); ++i) {
      if (!std::isinf(scores[i]) && (!best || scores[i] < scores[*best]) &&
          (!only_empty || pool[i].workloads == 0) && may_take(pool[i], workload, rules)) {
        best = i;
      }
    }
  };
  if (rules.warm_up) search(true);
  if (best || scores.empty()) return best;
  const std::size_t first = lowest<Real>(scores);
  if (std::isinf(scores[first])) return std::nullopt;
  if (may_take(pool[first], workload, rules)) best = first;
  if (!best) search(false);
  if (best && by_cost && rules.horizon_days < kEndlessDays)
    return longest_lived<Real>(scores, *best, pool, workload, rules);
  return best;
}

template <typename Real>
void place_all(std::span<const Workload> workloads, PlacementPolicy policy, const Rules& rules,
               Plan& plan) {
  DriveScores<Real> scores(plan.pool, rules);
  const bool by_cost =
      std::string_view(kPolicyNames.at(static_cast<std::size_t>(policy))).starts_with("min-tco");
  for (const std::size_t index : by_arrival(workloads)) {
    const Workload& workload = workloads[index];
    std::optional<std::size_t>& drive = plan.drives[index];
    if (!drive) drive = choose(scores.of(workload, policy), plan.pool, workload, rules, by_cost);
    if (!drive) {
      // Saying why takes longer than the search, so a long list has it only at its start.
      const bool explains = plan.unplaced.size() * plan.pool.size() < 20'000'000;
      plan.unplaced.emplace_back(index, explains ? why_unplaced(plan.pool, workload, rules)
                                                 : "no working drive has the space and the IOPS");
      continue;
    }
    if (!plan.pool[*drive].is_alive(workload.arrival_day)) plan.stranded.push_back(index);
    plan.pool[*drive] = with_arrival(plan.pool[*drive], workload);
    scores.update(*drive);
  }
}

class Enumeration {
 public:
  Enumeration(std::span<const Workload> workloads, const Rules& rules, Plan first)
      : workloads_(workloads),
        order_(by_arrival(workloads)),
        rules_(rules),
        plan_(std::move(first)) {
    visit(0, total_bill(plan_.pool));
  }

  Plan best;

 private:
  void visit(std::size_t step, const Bill& bill) {
    const std::pair merit(plan_.unplaced.size(),
                          bill.per_gb() > 0 || bill.cost == 0 ? bill.per_gb() : 1e30 * bill.cost);
    if (merit.first > merit_.first) return;
    if (step == order_.size()) {
      if (merit < merit_) std::tie(merit_, best) = std::tie(merit, plan_);
      return;
    }
    const std::size_t index = order_[step];
    const Workload& workload = workloads_[index];
    for (std::size_t drive = 0; drive < plan_.pool.size(); ++drive) {
      const Tenancy before = plan_.pool[drive];
      if (workload.drive ? workload.drive != drive : !may_take(before, workload, rules_)) continue;
      plan_.pool[drive] = with_arrival(before, workload);
      plan_.drives[index] = drive;
      visit(step + 1, bill - before.bill() + plan_.pool[drive].bill());
      plan_.pool[drive] = before;
    }
    if (workload.drive) return;
    plan_.drives[index].reset();
    plan_.unplaced.emplace_back(index, "no room");
    visit(step + 1, bill);
    plan_.unplaced.pop_back();
  }

  std::span<const Workload> workloads_;
  std::vector<std::size_t> order_;
  const Rules& rules_;
  Plan plan_;
  std::pair<std::size_t, double> merit_{~std::size_t{0}, HUGE_VAL};
};

}  // namespace

void check_pool_size(std::size_t drives, std::size_t workloads) {
  if (drives * workloads <= 10'000'000'000) return;
  throw Error(fmt::format("{} workloads on {} disks are past the limit of ten billion pairs",
                          workloads, drives),
              "split the pool");
}

Plan place_online(std::span<const Drive> drives, std::span<const Workload> workloads,
                  PlacementPolicy policy, const Rules& rules) {
  Plan plan = first_plan(drives, workloads, rules);
  if (drives.size() <= kMostExactDrives) {
    place_all<double>(workloads, policy, rules, plan);
  } else {
    place_all<float>(workloads, policy, rules, plan);
  }
  return plan;
}

std::optional<Plan> place_best(std::span<const Drive> drives, std::span<const Workload> workloads,
                               const Rules& rules) {
  // Each may also stay unplaced.
  const auto free =
      std::ranges::count_if(workloads, [](const Workload& workload) { return !workload.drive; });
  if (workloads.size() > 64 || std::pow(drives.size() + 1, free) > 2e6) return std::nullopt;
  return Enumeration(workloads, rules, first_plan(drives, workloads, rules)).best;
}

}  // namespace flashcast::placement
