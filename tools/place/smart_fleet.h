#pragma once

#include "tools/place/fleet.h"

namespace flashcast {

/// What `place` assumes of such a fleet, for it to say.
inline constexpr const char* kSmartFleetAssumptions =
    "A report tells neither how full a drive is nor what runs on it. Each is taken to be empty, "
    "and to go on at its average rate of writes so far, half of them in sequence.";

/// A drive for each saved report of smartctl, under the file's name. Of several reports of one
/// drive, the latest counts. `rows` give prices and limits by serial number, file or model.
Fleet read_smart_fleet(std::span<const std::string> paths, std::span<const placement::Drive> rows);

}  // namespace flashcast
