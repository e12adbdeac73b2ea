#pragma once

#include <array>
#include <cstdint>

#include "model/request.h"

namespace flashcast {

/// The bytes of traced writes, by the lifetime hint and the stream that they carried.
struct CarriedStreams {
  void add(const Request& write) {
    by_hint[write.hint()] += write.size;
    by_stream[write.stream()] += write.size;
  }

  std::array<std::uint64_t, 8> by_hint{};
  std::array<std::uint64_t, 16> by_stream{};
};

}  // namespace flashcast
