#pragma once

#include <array>
#include <cstdint>

namespace flashcast {

/// The files of a device that applications map.
enum class SharedKind : std::uint8_t { queue, forecast, streams };

inline constexpr std::array kSharedKinds{SharedKind::queue, SharedKind::forecast,
                                         SharedKind::streams};

/// In the runtime folder. It has a file for each device.
constexpr const char* folder_of(SharedKind kind) {
  return std::array{"queue", "forecast", "streams"}[static_cast<std::size_t>(kind)];
}

/// Which of a device's files an application has open, or had a few seconds ago.
class Readers {
 public:
  void set(SharedKind kind, bool is_read) { kinds_[static_cast<std::size_t>(kind)] = is_read; }
  [[nodiscard]] bool of(SharedKind kind) const { return kinds_[static_cast<std::size_t>(kind)]; }
  [[nodiscard]] bool any() const { return kinds_ != Readers().kinds_; }

 private:
  std::array<bool, kSharedKinds.size()> kinds_{};
};

}  // namespace flashcast
