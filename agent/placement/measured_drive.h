#pragma once

// A drive in service, for the daemon and for `place`: what its owner says of it, and what it says
// itself.

#include <initializer_list>

#include "agent/devices/wear.h"
#include "model/placement/hints.h"

namespace flashcast::placement {

/// Of writes that nobody has watched.
inline constexpr double kAssumedSequentialRatio = 0.5;

/// From the first row that has one of those names, or else with assumed limits and no price.
MeasuredDrive describe_drive(std::span<const Drive> rows, std::initializer_list<std::string> names,
                             double capacity_gb, const std::optional<Wear>& wear);

/// The drive's own counters replace the modelled wear, and an assumed limit.
void take_counters(const Wear& wear, MeasuredDrive& drive);

}  // namespace flashcast::placement
