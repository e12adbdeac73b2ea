// What sysfs says of md arrays and the device mapper's devices.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "agent/devices/device_graph.h"

namespace flashcast {

/// Every volume that has one of these disks under it, at any depth, in order of name.
std::vector<Disk> volumes_above(const DeviceGraph& graph, std::span<const Disk> disks);

/// The kernel's name of the device that has this name in /dev/mapper, or that LVM calls `vg/lv`.
std::optional<std::string> find_mapped(const Sysfs& sysfs, const std::string& name);

}  // namespace flashcast
