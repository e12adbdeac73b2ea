#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "agent/capture/request_matcher.h"
#include "base/io/files.h"

struct block_probes;
struct ring_buffer;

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

 private:
  friend class Channel;

  std::unique_ptr<block_probes, void (*)(block_probes*)> skeleton_;
  SlotPool channel_numbers_;
};

/// The events of one device, through a ring buffer of its own. It must not outlive `probes`.
class Channel {
 public:
  /// `ring_bytes` is a power of two, and at least a page.
  Channel(Probes& probes, std::size_t ring_bytes);
  Channel(const Channel&) = delete;
  Channel& operator=(const Channel&) = delete;
  ~Channel();

  /// Sets the kernel disks whose requests this channel reports: one, or each path of an NVMe drive.
  void trace(const std::vector<std::string>& disk_names);

  /// Appends the waiting events, or about `limit` of them. Returns true if it emptied the ring.
  bool drain(std::vector<Event>& events, std::size_t limit);

  /// Asks that `fd()` signal once, when about so many events wait; never if that is 0. It is
  /// readable whenever any event waits, so watch it by edges.
  void wake_at(std::size_t events);
  /// The share of the ring that is in use.
  [[nodiscard]] double fill() const;
  /// About how many events the ring holds.
  static std::size_t capacity_of(std::size_t ring_bytes);
  [[nodiscard]] int fd() const { return ring_.get(); }

  /// Events that found the ring full, and the issues among them.
  [[nodiscard]] std::uint64_t dropped() const;
  [[nodiscard]] std::uint64_t dropped_issues() const;

  RequestMatcher& matcher() { return matcher_; }
  [[nodiscard]] const RequestMatcher& matcher() const { return matcher_; }

 private:
  int receive(const fc_event& record);
  void forget(const std::string& disk_name) const;

  Probes& probes_;
  Descriptor ring_;
  std::unique_ptr<ring_buffer, void (*)(ring_buffer*)> reader_;
  std::size_t ring_bytes_;
  std::shared_ptr<const char> positions_;  ///< The ring's first two pages.
  std::uint32_t number_ = 0;
  fc_channel* state_ = nullptr;
  std::vector<std::string> disk_names_;
  RequestMatcher matcher_;
  std::vector<Event>* sink_ = nullptr;
  std::size_t sink_limit_ = 0;
};

}  // namespace flashcast
