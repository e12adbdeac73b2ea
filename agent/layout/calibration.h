#pragma once

#include <chrono>

#include "agent/load/target.h"
#include "model/layout/cost_table.h"

namespace flashcast::layout {

/// Measures each point of the table in the first `bytes` of the target, over `duration` in all.
/// Each contending stream has one request in flight.
CostTable calibrate(const flashcast::Target& target, std::uint64_t bytes,
                    std::chrono::nanoseconds duration);

}  // namespace flashcast::layout
