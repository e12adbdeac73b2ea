#pragma once

#include "tools/layout/problem.h"

namespace flashcast::layout {

/// A made-up database of scanned tables, probed indexes and logs, on unlike generic drives that it
/// fills to about a half.
Problem example_problem(std::size_t objects, std::size_t targets, std::uint64_t seed);

}  // namespace flashcast::layout
