#pragma once

// Seeded traces from a simulated drive, for tests and benchmarks.

#include <cstdint>
#include <span>
#include <vector>

#include "model/latency/learner.h"
#include "model/trace_player.h"

namespace flashcast::testing {

/// Bursts of all four operations, with sequential runs, overlaps, strides and hot blocks, on a
/// drive with two channels whose latency follows from size and queueing, with 10% noise.
std::vector<TracedRequest> synthetic_trace(std::size_t rows, std::uint64_t seed);

std::vector<Event> events_of(std::span<const TracedRequest> trace);

/// A model with the default features, trained on `trace`.
LatencyModel train_on(std::span<const TracedRequest> trace, const LearningSettings& settings = {});

}  // namespace flashcast::testing
