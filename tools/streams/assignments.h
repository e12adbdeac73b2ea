#pragma once

#include <span>

#include "model/streams/write_tracker.h"

namespace flashcast {
class OutputFile;
}

namespace flashcast::streams {

/// Lists a simulation's writes with their streams, and its discards, as CSV for another simulator.
class Assignments {
 public:
  explicit Assignments(OutputFile& output);

  /// `runs` cover the request's pages, in order.
  void add(const PageRequest& request, std::span<const PageRun> runs);

 private:
  OutputFile& output_;
};

}  // namespace flashcast::streams
