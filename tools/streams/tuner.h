#pragma once

#include <functional>
#include <span>

#include "model/streams/bandit.h"

namespace flashcast::streams {

/// Fills in each reward. They do not depend on each other.
using Evaluate = std::function<void(std::span<ScoredSetting>)>;

// Both return every evaluation, in order.
std::vector<ScoredSetting> search_exhaustively(const PolicySpec& start, const ParameterGrid& grid,
                                               const Evaluate& evaluate);
std::vector<ScoredSetting> search_by_bandit(const PolicySpec& start, const ParameterGrid& grid,
                                            std::size_t evaluations, const Evaluate& evaluate);

}  // namespace flashcast::streams
