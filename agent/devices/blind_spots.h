#pragma once

#include <span>

#include "agent/devices/device_graph.h"

namespace flashcast {

/// Fills in each one's `blind_spots`, from the file systems and volumes that lie on it. `devices`
/// are disks and all the volumes above them.
void find_blind_spots(const DeviceGraph& graph, std::span<const Mount> mounts,
                      std::span<Disk> devices);

}  // namespace flashcast
