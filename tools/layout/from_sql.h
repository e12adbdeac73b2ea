#pragma once

// Describing a workload from its SQL, without running it.

#include <optional>
#include <set>
#include <span>
#include <string>
#include <vector>

#include "tools/layout/sql/simulation.h"

namespace flashcast::layout {

/// As for pgbench, a path may end in `@WEIGHT`. Throws past 10,000 statements.
std::vector<sql::Transaction> read_scripts(std::span<const std::string> paths,
                                           const sql::ScriptOptions& options = {});

/// Transactions with their plans, and the database that they were planned for.
struct PlannedWorkload {
  std::vector<sql::Transaction> transactions;
  sql::Catalog catalog{};
  std::set<std::string> warnings{};
};

/// Has the server plan each statement, in a read-only transaction that ends before this returns.
/// Without `transactions`, they come from pg_stat_statements. With `skip_unplanned`, a statement
/// that does not plan is left out with a warning.
PlannedWorkload plan_on_server(const std::string& connection,
                               std::optional<std::vector<sql::Transaction>> transactions,
                               bool skip_unplanned);

/// Simulates the plans. Throws if there are none.
WorkloadDescription describe_plans(const PlannedWorkload& planned,
                                   const sql::OperatingPoint& point);

}  // namespace flashcast::layout
