#pragma once

// Tuning a policy's parameters, after section 6 of Bhimani et al., "Auto-tuning Parameters for
// Emerging Multi-Stream Flash-based Storage Drives Through New I/O Pattern Generations".

#include <array>
#include <functional>
#include <span>
#include <vector>

#include "tools/streams/simulation.h"

namespace flashcast::streams {

/// Of the four latency percentiles, write amplification and throughput. Their sum is above zero.
using Weights = std::array<double, 6>;

/// Equation 2: the weighted mean of the relative improvements over no streams.
double reward(const Simulated& with, const Simulated& without, const Weights& weights);

struct ScoredSetting {
  PolicySpec spec;
  double reward = 0;
};

/// Fills in each reward. They do not depend on each other.
using Evaluate = std::function<void(std::span<ScoredSetting>)>;

/// The values to try for each parameter.
using ParameterGrid = std::vector<std::vector<std::uint64_t>>;

std::size_t size_of(const ParameterGrid& grid);

// Both return every evaluation, in order.

std::vector<ScoredSetting> search_exhaustively(const PolicySpec& start, const ParameterGrid& grid,
                                               const Evaluate& evaluate);

/// Each arm of the bandit moves one parameter of the present setting up or down, and a gain is
/// kept. An arm takes shorter steps when it fails. When none has a step left, the climb starts
/// elsewhere.
std::vector<ScoredSetting> search_by_bandit(const PolicySpec& start, const ParameterGrid& grid,
                                            std::size_t evaluations, const Evaluate& evaluate);

}  // namespace flashcast::streams
