#pragma once

#include <vector>

#include "model/streams/address_sample.h"
#include "tools/streams/page_trace.h"

namespace flashcast::streams {

/// Knows when each sampled page will die, and gives pages of like lifetime one stream. It shows
/// about the most that streams can do; it is no proven optimum.
class Oracle {
 public:
  static constexpr std::uint64_t kMostPageWrites = std::uint64_t{1} << 28;

  /// Goes through the whole workload. Throws if it has more sampled page writes than the limit.
  Oracle(const PageTrace& workload, const AddressSample& sample);

  /// The stream of the sample's page write with this number, when there are so many streams.
  [[nodiscard]] std::uint32_t stream_of(std::uint64_t write, unsigned streams) const {
    return bands_[streams - 1][lifetimes_[write]];
  }

 private:
  std::vector<std::uint8_t> lifetimes_;  ///< Eight classes to each doubling.
  std::vector<std::vector<std::uint8_t>> bands_;
};

}  // namespace flashcast::streams
