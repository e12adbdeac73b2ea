#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace flashcast {

__extension__ using Wide = __int128;

/// Reads the times of a text trace. Each may be a number, a time of day, or a date with one:
/// `2025-03-09T14:00:05.4+01:00`, `09.03.2025 14:00:05,4` or `3/9/2025 2:00:05.4 PM`.
class TraceClock {
 public:
  using Date = std::array<int, 3>;  ///< As it is written.

  struct Reading {
    Wide ns = 0;
    std::int64_t unit_ns = 0;  ///< 0 for a calendar's time.
    std::optional<Date> date{};
    std::int64_t day = 0;
  };

  /// Nothing if it is no time. A number counts that unit. A time of day, and a date that does not
  /// say which number is the month, are taken as near to the latest accepted time as they can be.
  [[nodiscard]] std::optional<Reading> read(std::string_view text, std::int64_t unit_ns) const;

  void accept(const Reading& reading) {
    if (!first_) first_ = reading;
    latest_ = reading;
    has_run_ |= reading.ns != 0;
  }

  /// The first accepted time. Some clocks count from the year 1601.
  [[nodiscard]] Wide origin_ns() const { return first_ ? first_->ns : 0; }
  /// Whether any time was not 0.
  [[nodiscard]] bool has_run() const { return has_run_; }
  /// If its first number is a recent Unix time in another unit than it was read in, says that.
  [[nodiscard]] std::optional<std::string> doubt() const;

  static bool is_date(std::string_view text);
  static bool is_time_of_day(std::string_view text);

 private:
  [[nodiscard]] std::optional<std::int64_t> day_of(const Date& date) const;

  std::optional<Reading> first_;
  Reading latest_;
  bool has_run_ = false;
};

}  // namespace flashcast
