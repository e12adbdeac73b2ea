#pragma once

#include "base/archive.h"
#include "tools/estimate/window.h"

namespace flashcast::estimate {

/// Which sorts of window a database has, by every trait and not only those that a method chose.
class Coverage {
 public:
  Coverage() = default;
  Coverage(std::span<const Window> sample, Pacing pace);

  /// In what way the window is unlike all of them; null if it is not.
  [[nodiscard]] const char* novelty(const Window& window) const;

  void transfer(Archive& archive);

 private:
  static constexpr std::size_t kSizes = 24;

  /// By mean size in powers of two, then the read share in thirds, then sequential or not.
  std::array<std::uint8_t, kSizes * 3 * 2> seen_{};
  std::uint8_t syncs_ = 0;
  std::uint8_t discards_ = 0;
  float shortest_interval_ns_ = 0;
};

}  // namespace flashcast::estimate
