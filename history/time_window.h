#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "base/process/command_line.h"
#include "history/slice.h"
#include "trace/trace.h"

namespace flashcast {

inline const Option kFromOption{"--from", "TIME",
                                "Start here: a time of day such as 14:05 or '2026-12-01 14:05:30', "
                                "or for a trace a time from its start, such as 90s"};
inline const Option kToOption{"--to", "TIME", "End here"};

/// What --from and --to say.
class TimeWindow {
 public:
  /// All of time.
  TimeWindow() = default;
  /// Throws a UsageError if either is malformed.
  explicit TimeWindow(const Arguments& arguments);

  [[nodiscard]] bool has_start() const { return from_.has_value(); }
  [[nodiscard]] bool has_end() const { return to_.has_value(); }

  /// On the clock of the trace's rows, given its first. A time of day is the first such after the
  /// trace's start. Throws if the trace does not know its own time of day, or the window is empty.
  [[nodiscard]] history::TimeSpan in_trace(const Trace& trace, const TraceRow& first) const;

  /// In Unix time, if it was given. A time of day is the last such before `now_ns`, and a duration
  /// is so long before it.
  [[nodiscard]] std::optional<std::int64_t> start_before(std::int64_t now_ns) const;
  [[nodiscard]] std::optional<std::int64_t> end_before(std::int64_t now_ns) const;

  struct Moment {
    enum class Kind { duration, time_of_day, date };

    Kind kind = Kind::duration;
    std::int64_t ns = 0;  ///< From the start, from midnight, or from 1970.
  };

 private:
  std::optional<Moment> from_;
  std::optional<Moment> to_;
};

/// What to add to a row's time to get Unix time, given the first row; 0 if the trace does not say.
std::int64_t unix_offset_ns(const Trace& trace, const TraceRow& first);

}  // namespace flashcast
