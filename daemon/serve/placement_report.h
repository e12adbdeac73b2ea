#pragma once

#include "daemon/serve/topics.h"
#include "model/placement/hints.h"

namespace flashcast {

class Exposition;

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

void add_placement(Exposition& out, const PoolAdvice& placement);

}  // namespace flashcast
