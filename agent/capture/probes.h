#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include "model/event.h"

struct block_probes;
struct fc_channel;
struct fc_route;

namespace flashcast {

class KernelTypes;

/// The eBPF programs, loaded and attached. They report nothing until a Channel is opened.
class Probes {
 public:
  /// Throws an Error that names what the kernel or this process lacks.
  explicit Probes(bool with_sources = true);

  [[nodiscard]] bool finds_sources() const { return why_no_sources_.empty(); }
  [[nodiscard]] const std::string& why_no_sources() const { return why_no_sources_; }
  /// Call it now and then: Btrfs may be loaded later, and its direct I/O has no file until then.
  void follow_modules();

  /// Events that the kernel withheld because the probe was already running on that processor.
  /// It cannot tell which device they were for.
  [[nodiscard]] std::uint64_t skipped_events() const;

  /// Requests that belong to no disk, such as NVMe admin commands.
  [[nodiscard]] std::uint64_t diskless_requests() const;

  // For a Channel.

  /// The maps' descriptors.
  struct Maps {
    int rings;
    int counters;
    int cgroups;
    int requests;
    int overflow;
    int source_sets;
    int actors;
    int paths;
    int lasting_paths;
    int origins;
  };
  [[nodiscard]] Maps maps() const;
  /// Throws past the limit on devices.
  std::uint32_t claim_channel();
  void release_channel(std::uint32_t number) { channel_numbers_.release(number); }
  fc_channel& channel(std::uint32_t number);
  /// Has the probes follow a kernel disk. Throws if there is no room.
  void route(const std::string& disk_name, const fc_route& to);
  void unroute(const std::string& disk_name);

 private:
  void load(const KernelTypes& types, bool reads_memory);
  void learn_btrfs(const KernelTypes& types);

  std::unique_ptr<block_probes, void (*)(block_probes*)> skeleton_;
  SlotPool channel_numbers_;
  std::string why_no_sources_;
  bool saw_btrfs_module_ = false;
};

}  // namespace flashcast
