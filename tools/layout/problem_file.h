#pragma once

// A layout problem as JSON that people may edit. docs/layout.md lists its keys.

#include <nlohmann/json_fwd.hpp>

#include "tools/layout/problem.h"

namespace flashcast::layout {

/// Joins the objects, targets and pins of all the files. An error names the file, the item and the
/// key.
Problem read_problem(std::span<const std::string> paths);

/// By names, in any letter case. Throws if one is not there.
void add_pin(Problem& problem, const std::string& object, std::span<const std::string> targets);

/// With an item on each line. Of `about`, a reader takes only `assumptions` and `warnings`.
std::string problem_text(const Problem& problem, const nlohmann::ordered_json& about);

}  // namespace flashcast::layout
