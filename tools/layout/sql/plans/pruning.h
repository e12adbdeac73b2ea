#pragma once

// Which of a plan's partitions run. A child of an Append that is one of several, of which each run
// picks one, gets two keys of our own.

#include <nlohmann/json_fwd.hpp>

#include "tools/layout/sql/flow.h"

namespace flashcast::sql::plans {

inline constexpr const char* kPickedAmong = "Picked Among";
inline constexpr const char* kPickedAs = "Picked As";

/// Whether the server dropped partitions from it when it started.
bool was_pruned(const std::string& plan);

/// Parameters stand as nulls in `pruned`, and nulls match no partition. `whole` is the same
/// statement's plan without pruning. Returns that, with the partitions that a parameter picks among
/// marked, and without those that a constant rules out.
std::string mark_picked_by_parameter(const std::string& pruned, const std::string& whole);

/// Marks the partitions whose key must equal a value that only another node of the plan gives.
void mark_picked_while_running(nlohmann::json& node, const Catalog& catalog,
                               const RelationIndex& relations, int depth = 0);

}  // namespace flashcast::sql::plans
