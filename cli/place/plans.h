#pragma once

// What the commands that place workloads share.

#include "cli/offline.h"
#include "model/placement/online.h"

namespace flashcast::cli {

/// The two files, then `options`, then the limits, --report and --json.
std::vector<Option> with_pool(std::vector<Option> options);
/// `options`, and those that only online policies have.
std::vector<Option> with_online_rules(std::vector<Option> options);
placement::Rules rules_from(const Arguments& arguments);
double days_from(const Arguments& arguments, const std::string& name);

/// Each workload is tried on each drive, so this throws past ten billion pairs.
void check_pool_size(std::size_t drives, std::size_t workloads);

struct GivenPool {
  std::vector<placement::Drive> drives;
  std::vector<placement::Workload> workloads;
};

/// The two files, for the online policies.
GivenPool read_pool(const Arguments& arguments);

/// Totals, and the mean and the coefficient of variation of the drives' utilisations.
Json plan_summary(const placement::Plan& plan);

/// The summary, where each workload goes, and each drive's outlook. `names` are the pool's drives'.
Json plan_json(const placement::Plan& plan, std::span<const placement::Workload> workloads,
               std::span<const std::string> names);

/// From what `plan_json` gave. It also logs the warnings.
void add_plan(const Json& plan, report::Report& report);

std::vector<std::string> names_of(std::span<const placement::Drive> drives);
/// Three digits of a cost, or a dash for none.
std::string money(double value);

}  // namespace flashcast::cli
