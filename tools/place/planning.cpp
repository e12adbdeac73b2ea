#include "tools/place/planning.h"

#include <fmt/core.h>

#include <algorithm>

#include "base/error.h"
#include "base/process/parallel.h"
#include "base/process/progress.h"

namespace flashcast::placement {

PlannedPool pool_in_service(std::span<const MeasuredDrive> fleet) {
  PlannedPool pool;
  for (const MeasuredDrive& drive : fleet) {
    if (!drive.priced || !drive.healthy) continue;
    for (Workload workload : drive.workloads) {
      workload.name = drive.name + ':' + workload.name;
      workload.drive = pool.drives.size();
      pool.workloads.push_back(std::move(workload));
    }
    pool.drives.push_back(drive);
    pool.names.push_back(drive.name);
  }
  if (pool.drives.empty())
    throw Error(
        "no healthy drive has a price",
        "set placement.disks on the daemons, or with --from give each drive a row in --disks");
  return pool;
}

void add_workloads(PlannedPool& pool, std::span<const Workload> more, double horizon_days) {
  pool.workloads.insert(pool.workloads.end(), more.begin(), more.end());
  check_pool_size(pool.drives.size(), pool.workloads.size());
  pool.plan = place_online(pool.drives, pool.workloads, PlacementPolicy::min_tco, {horizon_days});
}

NewPool size_new_pool(std::vector<Drive> models, std::vector<Workload> workloads,
                      const Rules& rules) {
  constexpr std::size_t kMostModels = 100;
  constexpr std::size_t kMostToSize = 20'000;
  if (models.size() > kMostModels || workloads.size() > kMostToSize)
    throw Error(fmt::format("sizing a pool is limited to {} models and {} workloads", kMostModels,
                            kMostToSize));
  for (Drive& model : models) model.worn_gb = model.written_gb = model.age_days = 0;
  NewPool pool;
  pool.drives = std::move(models);
  pool.workloads = std::move(workloads);
  pool.by_zones = size_by_zones(pool.drives, pool.workloads, rules);
  pool.plan = improve(pool.by_zones, pool.drives, pool.workloads, rules);
  for (const Tenancy& tenancy : pool.plan.pool)
    pool.names.push_back(
        fmt::format("{} #{}", tenancy.drive->name, ++pool.to_buy[tenancy.drive->name]));
  return pool;
}

void place_by_every_policy(std::span<const Drive> drives, std::span<const Workload> workloads,
                           const Rules& rules,
                           const std::function<void(PlacementPolicy, const Plan&)>& use) {
  Progress progress("placing");
  in_parallel(kPolicyNames.size(), [&](std::size_t i, bool is_caller) {
    if (is_caller) progress.report(kPolicyNames[i]);
    const auto policy = static_cast<PlacementPolicy>(i);
    use(policy, place_online(drives, workloads, policy, rules));
  });
}

}  // namespace flashcast::placement
