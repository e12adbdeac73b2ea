#pragma once

#include <array>
#include <cstdint>
#include <optional>

#include "model/request.h"
#include "model/streams/context.h"

namespace flashcast {
class Archive;
}

namespace flashcast::streams {

/// A request as the flash sees it.
struct PageRequest {
  std::int64_t time_ns = 0;
  std::uint64_t page = 0;
  std::uint64_t pages = 0;
  std::uint64_t cgroup = 0;
  Op op = Op::read;  ///< A read, write or discard.
  WriteKind source{};
  // From the start of its first page and from the end of its last, in bytes, to where it really
  // starts and ends.
  std::int16_t head = 0;
  std::int16_t tail = 0;
};

/// A write covers every page that it touches, and a discard or a write of zeroes only whole ones.
/// Nothing for a request that covers none.
std::optional<PageRequest> in_pages(const Request& request);

/// Adds to each write what the writes before it tell. Its clocks carry on across restarts.
class WriteTracker {
 public:
  using Cgroups = std::array<std::uint64_t, Write::kCgroupClasses>;

  explicit WriteTracker(std::uint64_t drive_pages) : idle_pages_(drive_pages / 16) {}

  Write add(const PageRequest& request);
  /// For pages that were written unseen.
  void skip(std::uint64_t pages) { clock_ += pages; }

  [[nodiscard]] std::uint64_t clock() const { return clock_; }
  [[nodiscard]] std::int64_t time_ns() const { return time_ns_; }
  /// By class. Class 0 is for all others.
  [[nodiscard]] const Cgroups& cgroups() const { return cgroups_; }

  void transfer(Archive& archive);

 private:
  std::uint8_t class_of(std::uint64_t cgroup);

  std::uint64_t idle_pages_;
  std::uint64_t clock_ = ChunkPast::kDiscarded + 1;
  std::int64_t time_ns_ = 0;
  std::optional<std::int64_t> last_request_ns_;
  SequentialPages ends_;
  Cgroups cgroups_{};
  std::array<std::uint64_t, Write::kCgroupClasses> last_written_{};
};

}  // namespace flashcast::streams
