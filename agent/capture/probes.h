#pragma once

#include <cstdint>
#include <memory>

#include "model/event.h"

struct block_probes;
struct fc_channel;

namespace flashcast {

/// The eBPF programs, loaded and attached. They report nothing until a Channel is opened.
class Probes {
 public:
  /// Throws an Error that names what the kernel or this process lacks.
  Probes();

  /// Events that the kernel withheld because the probe was already running on that processor.
  /// It cannot tell which device they were for.
  [[nodiscard]] std::uint64_t skipped_events() const;

  /// Requests that belong to no disk, such as NVMe admin commands.
  [[nodiscard]] std::uint64_t diskless_requests() const;

  // For a Channel.

  /// The maps' descriptors.
  struct Maps {
    int routes;
    int rings;
    int counters;
    int cgroups;
    int requests;
    int overflow;
  };
  [[nodiscard]] Maps maps() const;
  /// Throws past the limit on devices.
  std::uint32_t claim_channel();
  void release_channel(std::uint32_t number) { channel_numbers_.release(number); }
  fc_channel& channel(std::uint32_t number);

 private:
  std::unique_ptr<block_probes, void (*)(block_probes*)> skeleton_;
  SlotPool channel_numbers_;
};

}  // namespace flashcast
