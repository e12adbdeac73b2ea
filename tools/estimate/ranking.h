#pragma once

#include <optional>
#include <string>
#include <vector>

#include "tools/estimate/database.h"
#include "trace/trace.h"

namespace flashcast::estimate {

struct NamedDatabase {
  std::string name;
  Database database;
};

/// How long a trace keeps one drive busy.
struct DriveEstimate {
  std::string name;
  double seconds = 0;
  double error_factor = 1;  ///< The range is from `seconds` over this to `seconds` times it.
  // The baselines of Kang et al.
  double random_seconds = 0;
  double average_page_seconds = 0;
  double mean_depth = 0;    ///< At which the drive was measured.
  double unlike_share = 0;  ///< Of the trace's windows, that resemble nothing in the database.
  std::vector<std::string> warnings{};
};

struct Ranking {
  std::vector<DriveEstimate> drives;  ///< The quickest first.
  Pacing pace = Pacing::flat_out;
  std::uint64_t requests = 0;
  std::uint64_t windows = 0;
  std::optional<std::string> warning{};  ///< If the drives cannot be compared fairly.
};

/// There is at least one database. Without a `pace`, it is timed only if all of them were measured
/// so.
Ranking rank_drives(std::vector<NamedDatabase> databases, Trace& trace, Estimator method,
                    std::optional<Pacing> pace);

}  // namespace flashcast::estimate
