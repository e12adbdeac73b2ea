#pragma once

#include <functional>
#include <map>
#include <span>
#include <string>
#include <vector>

#include "model/placement/hints.h"
#include "tools/place/offline.h"

namespace flashcast::placement {

/// A plan, with what its report needs. The plan points into `drives`, so this moves but is not
/// copied.
struct PlannedPool {
  PlannedPool() = default;
  PlannedPool(PlannedPool&&) = default;

  std::vector<Drive> drives;
  std::vector<Workload> workloads;
  Plan plan;
  std::vector<std::string> names;  ///< Of the plan's drives.
};

/// The drives that have prices and are healthy, with their present workloads, each named
/// DRIVE:NAME. Throws if there is none.
PlannedPool pool_in_service(std::span<const MeasuredDrive> fleet);
/// Places more workloads on it, by least cost.
void add_workloads(PlannedPool& pool, std::span<const Workload> more, double horizon_days);

struct NewPool : PlannedPool {
  std::map<std::string, std::size_t> to_buy;  ///< By model.
  ZonedPlan by_zones;  ///< Algorithm 2 of Yang et al., before it was improved.
};

/// Chooses new drives of these models. Throws past 100 models or 20,000 workloads.
NewPool size_new_pool(std::vector<Drive> models, std::vector<Workload> workloads,
                      const Rules& rules);

/// Runs every online policy, in parallel, and calls `use` with each plan from the thread that made
/// it.
void place_by_every_policy(std::span<const Drive> drives, std::span<const Workload> workloads,
                           const Rules& rules,
                           const std::function<void(PlacementPolicy, const Plan&)>& use);

}  // namespace flashcast::placement
