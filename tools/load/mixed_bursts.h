#pragma once

#include <cstdint>
#include <random>
#include <vector>

#include "model/request.h"

namespace flashcast {

/// An endless, seeded load that resembles a small database: lone look-ups, batches of reads, scans,
/// log appends with a sync, bursts of page writes, and now and then a discard.
class MixedBursts {
 public:
  /// `disk_bytes` is at least 16 MiB.
  MixedBursts(std::uint64_t disk_bytes, std::uint64_t seed)
      : disk_bytes_(disk_bytes), random_(seed) {}

  /// The next requests to submit together.
  std::vector<Request> next();

 private:
  std::uint64_t between(std::uint64_t low, std::uint64_t high);
  void add_random(std::vector<Request>& burst, Op op, std::uint64_t count, std::uint64_t size);

  std::uint64_t disk_bytes_;
  std::mt19937_64 random_;
  std::uint64_t log_offset_ = 0;
};

}  // namespace flashcast
