#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "model/trace_player.h"

namespace flashcast {

/// Tells whether a trace's figures could be a drive's. If not, a unit was probably misread.
class Plausibility {
 public:
  /// Rows come in order.
  void add(const TracedRequest& row);

  /// Each names the likely cause, and the flag that mends it.
  [[nodiscard]] std::vector<std::string> doubts(const std::string& format) const;

 private:
  std::uint64_t rows_ = 0;
  std::int64_t first_ns_ = 0;
  std::int64_t last_ns_ = 0;
  // Of reads and writes.
  std::uint64_t transfers_ = 0;
  std::uint64_t size_bits_ = 0;  ///< Of all their sizes together.
  std::uint64_t largest_ = 0;
  std::uint64_t timed_ = 0;
  double latency_ns_ = 0;
};

}  // namespace flashcast
