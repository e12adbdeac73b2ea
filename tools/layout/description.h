#pragma once

#include <string>
#include <vector>

#include "tools/layout/rome.h"

namespace flashcast::layout {

/// A workload, as the advisor takes it.
struct WorkloadDescription {
  std::vector<Object> objects;
  std::size_t dropped_objects = 0;  ///< The idlest, past kMostObjects.
  double seconds = 0;               ///< Simulated or traced.
  std::uint64_t count = 0;          ///< Of the simulated transactions, or of the traced requests.
  std::vector<std::string> warnings{};
};

}  // namespace flashcast::layout
