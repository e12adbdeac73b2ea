#pragma once

#include <span>
#include <string>
#include <vector>

#include "base/json.h"
#include "base/report/report.h"
#include "model/placement/cost.h"

namespace flashcast::placement {

/// Totals, and the mean and the coefficient of variation of the drives' utilisations.
Json plan_summary(const Plan& plan);

/// The summary, where each workload goes, and each drive's outlook. `names` are the pool's drives'.
Json plan_json(const Plan& plan, std::span<const Workload> workloads,
               std::span<const std::string> names);

/// From what `plan_json` gave. It also logs the warnings.
void add_plan(const Json& plan, report::Report& report);

std::vector<std::string> names_of(std::span<const Drive> drives);
/// Three digits of a cost, or a dash for none.
std::string money(double value);

}  // namespace flashcast::placement
