#pragma once

#include <flashcast/streams.h>

#include <vector>

#include "client/nvme_support.h"

namespace flashcast {

/// All that is needed to send tagged writes to the drive behind a descriptor.
struct RouteDetails {
  client::RouteChoice choice;
  std::string disk{};  ///< Empty unless it is a whole disk.
  nvme::StreamIds ids{};

  // For passthrough.
  std::string generic_node{};
  std::uint32_t nsid = 0;
  std::uint32_t block_bytes = 0;
  std::uint64_t capacity_bytes = 0;
  std::uint64_t largest_write = 0;

  /// What a write at this offset carries for a stream, which counts from 1. Reclaim groups take
  /// turns by address, so that each holds an equal share of the data and a rewrite stays in its
  /// group.
  [[nodiscard]] std::uint16_t id_for(unsigned stream, std::uint64_t offset) const {
    constexpr std::uint64_t kStripeBytes = std::uint64_t{1} << 20;
    const std::vector<std::uint16_t>& by_group = ids[stream - 1];
    return by_group[offset / kStripeBytes % by_group.size()];
  }

  [[nodiscard]] bool passes_through() const {
    return choice.route == client::Route::nvme_streams || choice.route == client::Route::nvme_fdp;
  }
};

RouteDetails find_route_details(int fd, const std::optional<client::RouteChoice>& force);

}  // namespace flashcast
