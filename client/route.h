#pragma once

#include <flashcast/streams.h>

#include <vector>

namespace flashcast {

/// All that is needed to send tagged writes to the drive behind a descriptor.
struct RouteDetails {
  client::RouteChoice choice;
  std::string disk{};                ///< Empty unless it is a whole disk.
  std::vector<std::uint16_t> ids{};  ///< What to send for each stream.

  // For passthrough.
  std::string generic_node{};
  std::uint32_t nsid = 0;
  std::uint32_t block_bytes = 0;
  std::uint64_t capacity_bytes = 0;
  std::uint64_t largest_write = 0;

  [[nodiscard]] bool passes_through() const {
    return choice.route == client::Route::nvme_streams || choice.route == client::Route::nvme_fdp;
  }
};

RouteDetails find_route_details(int fd, const std::optional<client::RouteChoice>& force);

}  // namespace flashcast
