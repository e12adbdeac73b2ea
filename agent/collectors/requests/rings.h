#pragma once

#include <memory>
#include <span>
#include <vector>

#include "agent/collectors/requests/ring_merge.h"

namespace flashcast {

/// One device's ring buffers: one for each processor, or past 16 processors one for several.
class Rings {
 public:
  /// They share out `total_bytes`, a power of two, but none is made smaller than a mebibyte for
  /// that.
  explicit Rings(std::size_t total_bytes);

  /// What they then take together.
  static std::size_t memory_for(std::size_t total_bytes);

  [[nodiscard]] std::span<const RingView> views() const { return views_; }
  [[nodiscard]] int map(std::size_t shard) const { return maps_[shard].get(); }
  [[nodiscard]] std::size_t bytes_each() const { return views_[0].mask + 1; }
  /// The share of the fullest that is in use.
  [[nodiscard]] double fill() const;
  /// Readable while any has a record, and signalled when a probe sends a wake-up.
  [[nodiscard]] int fd() const { return epoll_.get(); }

 private:
  Descriptor epoll_;
  std::vector<Descriptor> maps_;
  std::vector<std::shared_ptr<std::byte>> memory_;
  std::vector<RingView> views_;
};

}  // namespace flashcast
