#pragma once

#include <span>

#include "base/json.h"
#include "base/report/report.h"
#include "tools/place/online.h"

namespace flashcast::placement {

/// A summary of each policy's plan and perhaps of the best possible, and under `cheapest` the whole
/// of the plan that places the most workloads at the least cost.
Json compare_placement_policies(std::span<const Drive> drives, std::span<const Workload> workloads,
                                const Rules& rules);

report::Report policy_comparison_report(const Json& comparison);

}  // namespace flashcast::placement
