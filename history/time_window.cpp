#include "history/time_window.h"

#include <fmt/chrono.h>

#include <algorithm>
#include <ctime>

#include "base/error.h"
#include "base/text.h"

namespace flashcast {
namespace {

using Moment = TimeWindow::Moment;
using history::kDayNs;
using history::kSecondNs;

bool read_clock(const std::string& text, const char* form, std::tm& fields) {
  fields = {.tm_isdst = -1};
  const char* end = ::strptime(text.c_str(), form, &fields);
  return end != nullptr && *end == '\0';
}

std::optional<Moment> moment_from(const Arguments& arguments, const std::string& flag) {
  if (!arguments.has(flag)) return std::nullopt;
  const std::string text(trim(arguments.text(flag)));
  std::tm fields{};
  for (const char* form : {"%H:%M:%S", "%H:%M"}) {
    if (read_clock(text, form, fields))
      return Moment{Moment::Kind::time_of_day,
                    (fields.tm_hour * 3600 + fields.tm_min * 60 + fields.tm_sec) * kSecondNs};
  }
  for (const char* form :
       {"%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S", "%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M", "%Y-%m-%d"}) {
    if (read_clock(text, form, fields) && fields.tm_year >= 70 && fields.tm_year < 190)
      return Moment{Moment::Kind::date, std::mktime(&fields) * kSecondNs};
  }
  // A bare number is in seconds: from the start, or if it is too large for that, from 1970.
  if (const std::optional<double> seconds = parse_number(text);
      seconds && *seconds >= 0 && *seconds < 4e9)
    return Moment{*seconds < 1e9 ? Moment::Kind::duration : Moment::Kind::date,
                  static_cast<std::int64_t>(*seconds * 1e9)};
  try {
    return Moment{Moment::Kind::duration,
                  std::min(parse_duration(text).count(), std::int64_t{1} << 61)};
  } catch (const Error&) {
    throw UsageError(fmt::format("{}: {} is not a time", flag, quote(text)),
                     "write it like 90s, 14:05:30 or '2026-12-01 14:05'");
  }
}

/// That time of day, so many days after the local day of `unix_ns`.
std::int64_t on_day_of(std::int64_t unix_ns, int days_later, std::int64_t time_of_day_ns) {
  std::tm fields = fmt::localtime(unix_ns / kSecondNs);
  const auto seconds = static_cast<int>(time_of_day_ns / kSecondNs);
  fields.tm_mday += days_later;
  fields.tm_hour = seconds / 3600;
  fields.tm_min = seconds / 60 % 60;
  fields.tm_sec = seconds % 60;
  fields.tm_isdst = -1;
  return std::mktime(&fields) * kSecondNs;
}

std::optional<std::int64_t> before(const std::optional<Moment>& moment, std::int64_t now_ns,
                                   std::int64_t slack_ns) {
  if (!moment) return std::nullopt;
  if (moment->kind == Moment::Kind::duration) return std::max<std::int64_t>(now_ns - moment->ns, 0);
  if (moment->kind == Moment::Kind::date) return moment->ns;
  const std::int64_t today_ns = on_day_of(now_ns, 0, moment->ns);
  return today_ns <= now_ns + slack_ns ? today_ns : on_day_of(now_ns, -1, moment->ns);
}

}  // namespace

std::int64_t unix_offset_ns(const Trace& trace, const TraceRow& first) {
  return trace.info().drive(first.device).started_unix_ns;
}

TimeWindow::TimeWindow(const Arguments& arguments)
    : from_(moment_from(arguments, "--from")), to_(moment_from(arguments, "--to")) {}

history::TimeSpan TimeWindow::in_trace(const Trace& trace, const TraceRow& first) const {
  const std::int64_t offset_ns = unix_offset_ns(trace, first);
  const std::int64_t start_unix_ns = first.request.time_ns + offset_ns;
  const auto place = [&](const Moment& moment) {
    if (moment.kind == Moment::Kind::duration) return first.request.time_ns + moment.ns;
    constexpr std::int64_t kYear2001Ns = 1'000'000'000 * kSecondNs;
    if (start_unix_ns < kYear2001Ns)
      throw UsageError(fmt::format("{} does not say when it was made", trace.info().name),
                       "give --from and --to from its start, such as 90s");
    if (moment.kind == Moment::Kind::date) return moment.ns - offset_ns;
    // Somewhat before the start is likelier to be meant than the next day.
    const std::int64_t same_day_ns = on_day_of(start_unix_ns, 0, moment.ns);
    return (same_day_ns > start_unix_ns - kDayNs / 4 ? same_day_ns
                                                     : on_day_of(start_unix_ns, 1, moment.ns)) -
           offset_ns;
  };
  const history::TimeSpan span{from_ ? place(*from_) : first.request.time_ns,
                               to_ ? place(*to_) : std::int64_t{1} << 62};
  if (span.start_ns >= span.end_ns)
    throw UsageError("--to must be later than --from, and than the trace's start");
  return span;
}

std::optional<std::int64_t> TimeWindow::start_before(std::int64_t now_ns) const {
  return before(from_, now_ns, 0);
}

// An end that is rounded up may lie a little in the future.
std::optional<std::int64_t> TimeWindow::end_before(std::int64_t now_ns) const {
  return before(to_, now_ns, history::kHourNs);
}

}  // namespace flashcast
