#pragma once

#include <string>
#include <vector>

#include "model/placement/cost.h"

namespace flashcast::placement {

inline constexpr std::size_t kMostDrives = 100'000;
/// For a size, a rate or a price in a sheet.
inline constexpr double kLargestFigure = 1e13;

/// Reads DISKS.csv. It logs its warnings, and throws on the first error.
std::vector<Drive> read_drives(const std::string& path);

}  // namespace flashcast::placement
