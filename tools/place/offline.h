#pragma once

#include "tools/place/online.h"

namespace flashcast::placement {

struct ZonedPlan : Plan {
  std::vector<double>
      thresholds{};  ///< The sequential ratios at which its zones part, if it has several.
};

/// A new pool, in which each drive is one of the `models`. Every workload starts on its first day.
/// The models must outlive the plan.
///
/// This is Yang et al.'s Algorithm 2, with each model in turn, and the cheapest result. A workload
/// that is too much for the model gets a drive of the first one that can take it. Unless
/// the rules give the zones, the paper's two are tried, and then one to eight of equal write rates.
ZonedPlan size_by_zones(std::span<const Drive> models, std::span<const Workload> workloads,
                        const Rules& rules);

/// Moves and swaps workloads, and changes drives' models, by simulated annealing. The result costs
/// no more for each GB than `start`, and is the same each time.
Plan improve(const Plan& start, std::span<const Drive> models, std::span<const Workload> workloads,
             const Rules& rules);

}  // namespace flashcast::placement
