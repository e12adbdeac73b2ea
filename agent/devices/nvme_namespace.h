#pragma once

#include <cstdint>
#include <set>
#include <string>

#include "agent/devices/sysfs.h"
#include "base/io/files.h"
#include "model/streams/geometry.h"

struct nvme_id_uuid_list;

namespace flashcast {

/// An NVMe namespace that is open for commands, with what its controller says that it can do.
struct NvmeNamespace {
  /// Throws if the disk is not NVMe, or this process may not ask it.
  explicit NvmeNamespace(const Disk& disk);

  /// Throws unless a command's `status`, as libnvme returns it, is success.
  void check(int status, const char* action) const;

  /// The reclaim unit handles that this namespace may use, which may be fewer than the drive has.
  [[nodiscard]] std::set<std::size_t> fdp_handles() const;

  /// Of its FDP configuration; all zeros if it has none, or will not say.
  [[nodiscard]] streams::ReportedShape fdp_shape() const;

  /// Which of its UUIDs selects the Open Compute Project's logs; 0 if none does.
  [[nodiscard]] std::uint8_t ocp_uuid_index() const;

  std::string node;
  Descriptor file;
  std::uint32_t nsid = 0;
  std::uint16_t endurance_group = 0;
  bool has_fdp = false;
  bool has_directives = false;
  bool has_uuid_list = false;
};

/// The same, from the list that the drive gave.
std::uint8_t ocp_index_in(const nvme_id_uuid_list& list);

/// Turns on the data placement directive if the namespace has FDP set up, and otherwise the Streams
/// directive. One that is on already is left alone.
void enable_stream_directive(const Disk& disk);

}  // namespace flashcast
