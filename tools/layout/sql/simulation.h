#pragma once

#include <functional>
#include <span>

#include "tools/layout/description.h"
#include "tools/layout/sql/flow.h"

namespace flashcast::sql {

struct OperatingPoint {
  static constexpr unsigned kMostSessions = 1024;

  unsigned concurrency = 1;
  double throughput = 1;  ///< Transactions a second, of all sessions together.
  /// Unset for enough to see checkpoints and every transaction, within the limit on steps.
  std::optional<double> seconds{};
  bool cold = false;  ///< Otherwise the caches are as after a very long run.
};

/// Sessions take the programs in turn, by weight, and each runs for a time in proportion to its
/// cost. Throws at once if that takes over 300 million steps.
layout::WorkloadDescription simulate(std::span<const Program> programs, const Catalog& catalog,
                                     const OperatingPoint& point,
                                     const std::function<void(double share)>& on_progress = {});

}  // namespace flashcast::sql
