#pragma once

#include "base/json.h"
#include "model/placement/hints.h"

namespace flashcast {

/// The daemon's drives as last measured, and what follows from that.
struct PoolAdvice {
  std::vector<placement::MeasuredDrive> drives;
  placement::Hints hints;
  std::int64_t unix_s = 0;
};

/// One drive, with the hints that concern it. docs/topics.md lists the fields.
Json placement_json(const PoolAdvice& placement, std::size_t drive);
Json move_json(const placement::Move& move);
Json workload_json(const placement::Workload& workload);

/// From `placement_json`: such as "2031-05-17", "never", or "in over 100 years".
std::string wear_out_date(const Json& placement);
/// From `move_json`, in a clause.
std::string describe_move(const Json& move);

}  // namespace flashcast
