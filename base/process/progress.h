#pragma once

#include <cstdint>
#include <string>

namespace flashcast {

/// Shows on standard error that long work is moving: one line that changes on a terminal, and
/// otherwise a line every ten seconds. Work that takes under two seconds shows nothing.
class Progress {
 public:
  explicit Progress(std::string doing);
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;
  ~Progress();

  /// Cheap enough to call for each request.
  void count_request() {
    if (++requests_ % 256 == 0 && is_due()) show_requests();
  }

  /// For work that is not counted in requests.
  void report(const std::string& state);

 private:
  [[nodiscard]] bool is_due() const;
  void show_requests();

  std::string doing_;
  bool terminal_;
  bool shown_ = false;
  std::int64_t next_ns_;
  std::uint64_t requests_ = 0;
};

}  // namespace flashcast
