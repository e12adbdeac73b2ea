#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "model/trace_player.h"

namespace flashcast {

struct TraceInfo;

/// Tells whether a trace's figures could be a drive's. If not, a unit was probably misread.
class Plausibility {
 public:
  /// Rows come as the file has them.
  void note_order(const TracedRequest& row, std::uint32_t device);
  /// Rows come in order of time.
  void add(const TracedRequest& row);

  /// Each names the likely cause, and the flag that mends it.
  [[nodiscard]] std::vector<std::string> doubts(const TraceInfo& info) const;

 private:
  struct DeviceClock {
    std::int64_t first_ns;
    std::int64_t latest_ns;
  };

  std::vector<std::optional<DeviceClock>> clocks_;  ///< By device.
  std::uint64_t rows_read_ = 0;
  // Of the first time that a clock went back.
  std::uint64_t back_at_row_ = 0;
  std::int64_t back_ns_ = 0;

  std::uint64_t rows_ = 0;
  std::int64_t first_ns_ = 0;
  std::int64_t last_ns_ = 0;
  // Of reads and writes.
  std::uint64_t transfers_ = 0;
  std::uint64_t size_bits_ = 0;  ///< Of all their sizes together.
  std::uint64_t largest_ = 0;
  std::uint64_t tiny_ = 0;       ///< With a small size that is not whole sectors.
  std::uint64_t unaligned_ = 0;  ///< With whole sectors, at an offset that is not.
  std::uint64_t timed_ = 0;
  double latency_ns_ = 0;
};

}  // namespace flashcast
