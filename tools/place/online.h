#pragma once

#include <array>

#include "model/placement/cost.h"

namespace flashcast::placement {

enum class PlacementPolicy : std::uint8_t {
  min_tco,  ///< The least cost for each GB that is written.
  min_tco_total,
  min_tco_per_day,
  min_tco_perf,  ///< Also weighs utilisation and balance.
  // The baselines.
  max_remaining,
  min_waf,
  min_rate,
  min_count,
};

inline constexpr std::array kPolicyNames{"min-tco",      "min-tco-total", "min-tco-per-day",
                                         "min-tco-perf", "max-remaining", "min-waf",
                                         "min-rate",     "min-count"};

struct Rules {
  double horizon_days = kEndlessDays;
  double most_space = 1;  ///< As shares of each drive's.
  double most_iops = 1;
  std::optional<double> most_per_gb{};  ///< Of the drive that takes a workload.
  bool warm_up = true;                  ///< Gives each drive one workload before any gets a second.
  /// Of cost, mean space and IOPS utilisation, and the imbalance of each.
  std::array<double, 5> weights{5, 1, 1, 3, 3};
  /// For a new pool: the sequential ratios at which zones part, rising. Empty to search for them.
  std::vector<double> zones{};
  /// Zones are used only if their write rates' deviation over their mean is below this.
  double most_zone_imbalance = 0.1346;
};

/// Each workload is tried on each drive, so this throws past ten billion pairs.
void check_pool_size(std::size_t drives, std::size_t workloads);

/// Places each workload as it arrives, knowing nothing of later ones but the room that is taken by
/// those with a drive already. The drives must outlive the plan.
Plan place_online(std::span<const Drive> drives, std::span<const Workload> workloads,
                  PlacementPolicy policy, const Rules& rules);

/// With hindsight: as many placed as can be, and then the least cost for each GB. Nothing if there
/// are over two million ways.
std::optional<Plan> place_best(std::span<const Drive> drives, std::span<const Workload> workloads,
                               const Rules& rules);

}  // namespace flashcast::placement
