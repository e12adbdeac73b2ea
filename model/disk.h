#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace flashcast {

/// A whole disk whose requests can be traced.
struct Disk {
  std::string name;      ///< As in /dev. Another disk may have it tomorrow.
  std::string identity;  ///< What stays the same: its WWID, or else the best that there is.
  std::string product;   ///< The vendor's name for it, if any.
  std::uint64_t capacity_bytes = 0;  ///< 0 for a trace's, which does not say.
  /// The kernel disks on which its requests appear: itself, or the hidden paths of an NVMe drive.
  std::vector<std::string> paths;

  bool rotational = false;

  bool operator==(const Disk&) const = default;
};

}  // namespace flashcast
