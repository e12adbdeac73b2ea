#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace flashcast {

/// What a volume writes to a member for itself.
enum class MemberRole {
  plain,    ///< Nothing that can be told from data.
  mirror,   ///< Resyncs, superblocks and bitmaps.
  parity,   ///< Those, and parity.
  metadata  ///< The member is there for that.
};

struct VolumeMember {
  std::string name;          ///< The kernel's, of a disk, a partition or another volume.
  std::uint64_t number = 0;  ///< As a dev_t.
  MemberRole role = MemberRole::plain;

  bool operator==(const VolumeMember&) const = default;
};

/// A device that passes its I/O on to others: an md array, or one of the device mapper's.
struct Volume {
  std::string kind;   ///< A level such as "raid5", or a word such as "lvm", "crypt" or "multipath".
  std::string label;  ///< Its name in /dev/mapper, or else the kernel's.
  std::uint64_t number = 0;
  std::vector<VolumeMember> members;
  std::vector<std::string> disks;  ///< At the bottom of its stack.
  bool is_top = true;              ///< No other volume lies on it.
  bool makes_requests = false;     ///< It has a request queue, as dm-multipath has.

  bool operator==(const Volume&) const = default;
};

/// How each volume's identity starts.
inline constexpr const char* kVolumeIdentity = "volume:";

/// A whole disk whose requests can be traced, or a volume.
struct Disk {
  std::string name;      ///< As in /dev. Another disk may have it tomorrow.
  std::string identity;  ///< What stays the same: its WWID, or else the best that there is.
  std::string product;   ///< The vendor's name for it, if any.
  std::uint64_t capacity_bytes = 0;  ///< 0 for a trace's, which does not say.
  /// The kernel disks on which its requests appear: itself, or the hidden paths of an NVMe drive.
  std::vector<std::string> paths;

  bool rotational = false;
  std::optional<Volume> volume{};
  /// Why some of its sources may be unknown; each can follow "because".
  std::vector<std::string> blind_spots{};

  bool operator==(const Disk&) const = default;
};

}  // namespace flashcast
