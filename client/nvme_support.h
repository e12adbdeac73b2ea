#pragma once

#include <flashcast/streams.h>

#include <cstdint>
#include <functional>
#include <span>
#include <vector>

namespace flashcast::nvme {

/// A command that only reads from the drive.
struct Query {
  bool admin = true;
  std::uint8_t opcode = 0;
  std::uint32_t nsid = 0;
  std::uint32_t cdw10 = 0;
  std::uint32_t cdw11 = 0;
};

/// Fills the buffer. Returns 0, an NVMe status, or minus an errno.
using Ask = std::function<int(const Query&, std::span<std::uint8_t>)>;

/// By stream, the values that a write may carry for it. With FDP there is one for each reclaim
/// group.
using StreamIds = std::vector<std::vector<std::uint16_t>>;

/// One value for each stream, counting up from `first`.
StreamIds numbered_streams(unsigned count, std::uint16_t first);

struct Support {
  client::RouteChoice choice;
  StreamIds ids{};
};

/// Which passthrough route a namespace has ready.
Support find_support(const Ask& ask, std::uint32_t nsid);

}  // namespace flashcast::nvme
