#pragma once

#include <vector>

#include "model/request.h"

namespace flashcast {

inline constexpr std::uint64_t kLargestCalibrationRequest = std::uint64_t{1} << 20;

/// A short spell of one mix of sizes, reads, order and syncs, within the first `bytes` of a drive,
/// which are at least 16 MiB. Each number gives another mix.
std::vector<Request> calibration_spell(std::uint64_t number, std::uint64_t bytes);

}  // namespace flashcast
