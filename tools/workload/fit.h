#pragma once

#include <functional>

#include "tools/workload/strand.h"

namespace flashcast::workload {

struct Fit {
  struct Neighbour {
    std::string name;
    double distance;  ///< Hellinger's: 0 if they are alike, and 1 if they have nothing in common.
  };
  struct Part {
    std::string name;
    double rate;
    double share;  ///< Of the trace's requests.
  };

  std::vector<Neighbour> nearest;  ///< Every pattern, the nearest first.
  Scale scale;                     ///< At which the mix resembles the trace.
  std::vector<Part> parts;         ///< The whole patterns that the trace contains.
  std::vector<Job> rest;           ///< Random jobs for all that those leave.
};

/// Calls its argument with each read and write of a trace that starts at time 0. It is called
/// several times.
using ReadTrace = std::function<void(const std::function<void(const Request&)>&)>;

/// Compares pictures of requests by time, address, operation and size. The trace has at least one
/// request. `bytes` is the size of its drive, or 0 to find one.
Fit fit(const ReadTrace& read, std::span<const Pattern> warehouse, std::uint64_t bytes);

}  // namespace flashcast::workload
