#include "tools/place/offline.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>

#include "base/scramble.h"

namespace flashcast::placement {
namespace {

constexpr double kPapersThreshold = 0.6;
constexpr std::size_t kMostSearchedZones = 8;

bool has_room(const Tenancy& tenancy, const Workload& workload, const Rules& rules) {
  return tenancy.has_space(workload, rules.most_space) &&
         tenancy.has_iops(workload, rules.most_iops) && tenancy.remaining_gb() > 0;
}

/// The cost for each GB; or if nothing is written, the cost.
double merit_of(const Bill& bill) { return bill.cost / std::max(bill.written_gb, 1e-6); }

/// A drive without workloads is not bought.
Bill bill_of(const Tenancy& tenancy) { return tenancy.in_service ? tenancy.bill() : Bill{}; }

/// The most sequential first. If their write rates are too unlike, there is just one.
std::vector<std::vector<std::size_t>> zones_of(std::span<const Workload> workloads,
                                               const std::vector<double>& thresholds,
                                               const Rules& rules) {
  std::vector<std::vector<std::size_t>> zones(thresholds.size() + 1);
  std::vector<std::size_t> all;
  std::vector<double> rates(zones.size());
  for (std::size_t i = 0; i < workloads.size(); ++i) {
    const auto zone = static_cast<std::size_t>(
        thresholds.end() - std::ranges::upper_bound(thresholds, workloads[i].sequential_ratio));
    zones[zone].push_back(i);
    all.push_back(i);
    rates[zone] += workloads[i].write_gb_per_day;
  }
  // For two zones, the deviation over the mean is Yang et al.'s |a - b| / (a + b).
  const double sum = std::accumulate(rates.begin(), rates.end(), 0.0);
  const double squares = std::inner_product(rates.begin(), rates.end(), rates.begin(), 0.0);
  const double spread = static_cast<double>(rates.size()) * squares - sum * sum;
  if (std::sqrt(std::max(spread, 0.0)) >= rules.most_zone_imbalance * sum) return {all};
  for (std::vector<std::size_t>& zone : zones)
    std::ranges::stable_sort(zone, std::greater(),
                             [&](std::size_t i) { return workloads[i].sequential_ratio; });
  return zones;
}

/// Those that give so many zones about equal write rates, for which Yang et al.'s Appendix 2 shows
/// that parting is the cheaper.
std::vector<double> even_thresholds(std::span<const Workload> workloads, std::size_t zones) {
  std::map<double, double> rates;
  double total = 0;
  for (const Workload& workload : workloads) {
    rates[workload.sequential_ratio] += workload.write_gb_per_day;
    total += workload.write_gb_per_day;
  }
  std::vector<double> thresholds;
  double below = 0;
  for (const auto& [ratio, rate] : rates) {
    const double due =
        total * static_cast<double>(thresholds.size() + 1) / static_cast<double>(zones);
    if (below > 0 && below + rate / 2 > due) thresholds.push_back(ratio);
    below += rate;
  }
  return thresholds;
}

Plan distribute(const Drive& model, std::span<const Drive> models,
                std::span<const Workload> workloads,
                std::span<const std::vector<std::size_t>> zones, const Rules& rules) {
  Plan plan{{}, std::vector<std::optional<std::size_t>>(workloads.size())};
  for (const std::vector<std::size_t>& zone : zones) {
    const std::size_t first = plan.pool.size();
    for (const std::size_t index : zone) {
      const Workload& workload = workloads[index];
      // The mean rate is the same wherever it goes, so rates vary least if it joins the lowest.
      std::optional<std::size_t>& best = plan.drives[index];
      for (std::size_t drive = first; drive < plan.pool.size(); ++drive) {
        if ((!best || plan.pool[drive].rate < plan.pool[*best].rate) &&
            has_room(plan.pool[drive], workload, rules))
          best = drive;
      }
      if (!best) {
        const auto suits = [&](const Drive& other) {
          return has_room(Tenancy(other), workload, rules);
        };
        const auto other = std::ranges::find_if(models, suits);
        if (other == models.end()) {
          plan.unplaced.emplace_back(
              index,
              fmt::format(
                  "no model has the {:g} GB of space and {:g} IOPS that it needs, and writes left",
                  workload.size_gb, workload.iops));
          continue;
        }
        best = plan.pool.size();
        plan.pool.emplace_back(suits(model) ? model : *other, rules.horizon_days);
      }
      plan.pool[*best].add(workload);
    }
  }
  return plan;
}

class Annealing {
 public:
  Annealing(const Plan& start, std::span<const Drive> models, std::span<const Workload> workloads,
            const Rules& rules, std::uint64_t seed)
      : models_(models),
        workloads_(workloads),
        rules_(rules),
        plan_(start),
        bill_(total_bill(start.pool)),
        members_(start.pool.size()),
        state_(seed << 40) {
    for (std::size_t i = 0; i < workloads.size(); ++i) {
      if (!start.drives[i]) continue;
      placed_.push_back(i);
      members_[*start.drives[i]].push_back(i);
    }
  }

  /// At first, a step may make one drive's share of the cost worse by about `heat`.
  Plan run(std::size_t steps, double heat) {
    for (std::size_t step = 0; step < steps && !placed_.empty(); ++step) {
      const double left = 1 - static_cast<double>(step) / static_cast<double>(steps);
      const auto drives = static_cast<double>(plan_.pool.size() - empty_.size());
      tolerance_ = heat * left * left * left / drives *
                   -std::log(static_cast<double>(1 + below(1000)) / 1000);
      try_step();
    }
    return tidied();
  }

 private:
  std::size_t below(std::size_t end) { return scramble(++state_) % end; }
  std::size_t any_workload() { return placed_[below(placed_.size())]; }

  void try_step() {
    const std::size_t workload = any_workload();
    const std::size_t from = *plan_.drives[workload];
    const std::size_t other = any_workload();
    const std::size_t kind = below(16);
    std::size_t to = *plan_.drives[other];
    going_ = {workload};
    coming_.clear();
    if (kind < 3) to = empty_drive();
    if (kind == 0 || kind == 3) going_ = members_[from];
    if (kind > 9) coming_.push_back(other);
    if (from != to) try_exchange(from, to);
  }

  /// Of any model.
  std::size_t empty_drive() {
    const Tenancy fresh(models_[below(models_.size())], rules_.horizon_days);
    if (empty_.empty()) {
      empty_.push_back(plan_.pool.size());
      plan_.pool.push_back(fresh);
      members_.emplace_back();
    }
    plan_.pool[empty_.back()] = fresh;
    return empty_.back();
  }

  void try_exchange(std::size_t from, std::size_t to) {
    Tenancy giver = plan_.pool[from];
    Tenancy target = plan_.pool[to];
    for (const std::size_t i : coming_) target.remove(workloads_[i]);
    for (const std::size_t i : going_) {
      if (!has_room(target, workloads_[i], rules_)) return;
      giver.remove(workloads_[i]);
      target.add(workloads_[i]);
    }
    for (const std::size_t i : coming_) {
      if (!has_room(giver, workloads_[i], rules_)) return;
      giver.add(workloads_[i]);
    }
    const Bill bill = bill_ - bill_of(plan_.pool[from]) - bill_of(plan_.pool[to]) + bill_of(giver) +
                      bill_of(target);
    if (merit_of(bill) > merit_of(bill_) * (1 + tolerance_)) return;
    bill_ = bill;
    if (members_[to].empty()) empty_.pop_back();
    plan_.pool[from] = giver;
    plan_.pool[to] = target;
    for (const std::size_t i : going_) move(i, to);
    for (const std::size_t i : coming_) move(i, from);
    if (members_[from].empty()) empty_.push_back(from);
  }

  void move(std::size_t workload, std::size_t to) {
    std::erase(members_[*std::exchange(plan_.drives[workload], to)], workload);
    members_[to].push_back(workload);
  }

  /// Without empty drives, and summed afresh.
  Plan tidied() {
    Plan plan{{}, plan_.drives, plan_.unplaced};
    for (std::size_t drive = 0; drive < members_.size(); ++drive) {
      if (members_[drive].empty()) continue;
      plan.pool.emplace_back(*plan_.pool[drive].drive, rules_.horizon_days);
      for (const std::size_t i : members_[drive]) {
        plan.drives[i] = plan.pool.size() - 1;
        plan.pool.back().add(workloads_[i]);
      }
    }
    return plan;
  }

  std::span<const Drive> models_;
  std::span<const Workload> workloads_;
  const Rules& rules_;
  Plan plan_;
  Bill bill_;
  std::vector<std::vector<std::size_t>> members_;
  std::vector<std::size_t> placed_;
  std::vector<std::size_t> empty_;
  std::vector<std::size_t> going_;
  std::vector<std::size_t> coming_;
  std::uint64_t state_;
  double tolerance_ = 0;
};

/// Returns whether it was cheaper.
bool keep_cheaper(std::optional<Plan>& best, Plan plan) {
  if (best && merit_of(total_bill(plan.pool)) >= merit_of(total_bill(best->pool)) * (1 - 1e-12))
    return false;
  best = std::move(plan);
  return true;
}

}  // namespace

ZonedPlan size_by_zones(std::span<const Drive> models, std::span<const Workload> workloads,
                        const Rules& rules) {
  std::optional<Plan> best;
  std::span<const Drive> best_model;
  std::vector<double> best_thresholds;
  const auto try_zones = [&](const std::vector<double>& thresholds, std::span<const Drive> among) {
    const std::vector<std::vector<std::size_t>> zones = zones_of(workloads, thresholds, rules);
    for (const Drive& model : among) {
      if (!keep_cheaper(best, distribute(model, models, workloads, zones, rules))) continue;
      best_model = {&model, 1};
      best_thresholds = zones.size() > 1 ? thresholds : std::vector<double>();
    }
  };
  try_zones(rules.zones.empty() ? std::vector{kPapersThreshold} : rules.zones, models);
  for (std::size_t zones = 1; rules.zones.empty() && zones <= kMostSearchedZones; ++zones)
    try_zones(even_thresholds(workloads, zones), best_model);
  return {std::move(best).value(), best_thresholds};
}

Plan improve(const Plan& start, std::span<const Drive> models, std::span<const Workload> workloads,
             const Rules& rules) {
  const std::size_t steps = std::min<std::size_t>(2000 * workloads.size(), 3'000'000);
  std::optional<Plan> best = start;
  std::uint64_t seed = 0;
  for (const double heat : {0.0, 0.3, 0.1, 0.03, 0.003})
    keep_cheaper(best, Annealing(*best, models, workloads, rules, ++seed).run(steps, heat));
  return *best;
}

}  // namespace flashcast::placement
