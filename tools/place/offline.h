#pragma once

#include "tools/place/online.h"

namespace flashcast::placement {

/// A new pool, in which each drive is one of the `models`. Every workload starts on its first day.
/// The models must outlive the plan.
///
/// This is Yang et al.'s Algorithm 2, with each model in turn, and the cheapest result. A workload
/// that is too much for the model gets a drive of the first one that can take it.
Plan size_by_zones(std::span<const Drive> models, std::span<const Workload> workloads,
                   const Rules& rules);

/// Moves and swaps workloads, and changes drives' models, by simulated annealing. The result costs
/// no more for each GB than `start`, and is the same each time.
Plan improve(const Plan& start, std::span<const Drive> models, std::span<const Workload> workloads,
             const Rules& rules);

}  // namespace flashcast::placement
