#include "trace/text/clock.h"

#include <fmt/core.h>

#include <algorithm>
#include <chrono>

#include "base/numbers.h"
#include "base/text.h"
#include "trace/text/fields.h"

namespace flashcast {
namespace {

using formats::kSecondNs;

constexpr std::int64_t kHourNs = 3600 * kSecondNs;
constexpr std::int64_t kDayNs = 24 * kHourNs;

std::string_view take_all_of(std::string_view& text, std::string_view characters) {
  const std::string_view taken = text.substr(0, text.find_first_not_of(characters));
  text.remove_prefix(taken.size());
  return taken;
}

bool take_one_of(std::string_view& text, std::string_view characters) {
  if (text.empty() || characters.find(text[0]) == characters.npos) return false;
  text.remove_prefix(1);
  return true;
}

std::optional<int> take_number(std::string_view& text, std::size_t most_digits) {
  const std::string_view digits = take_all_of(text, "0123456789");
  return digits.size() <= most_digits ? parse_exactly<int>(digits) : std::nullopt;
}

/// Its year has four digits, and is first or last.
std::optional<TraceClock::Date> take_date(std::string_view& text) {
  std::string_view rest = text;
  TraceClock::Date date{};
  for (std::size_t i = 0; i < date.size(); ++i) {
    const std::optional<int> number = take_number(rest, 4);
    if (!number || (i < 2 && !take_one_of(rest, "-/."))) return std::nullopt;
    date[i] = *number;
  }
  if ((date[0] > 1000) == (date[2] > 1000) || date[1] > 31 || std::min(date[0], date[2]) > 31)
    return std::nullopt;
  text = rest;
  return date;
}

/// `Z`, `UTC`, `+01`, `+0100` or `+01:00`, as the time to take away.
std::optional<std::int64_t> zone_offset_ns(std::string text) {
  if (text.empty() || text == "z" || text == "utc" || text == "gmt") return 0;
  std::erase(text, ':');
  if ((text.size() != 3 && text.size() != 5) || (text[0] != '+' && text[0] != '-'))
    return std::nullopt;
  const std::optional<unsigned> digits = parse_exactly<unsigned>(std::string_view(text).substr(1));
  if (!digits) return std::nullopt;
  const std::int64_t minutes = text.size() == 3 ? *digits * 60 : *digits / 100 * 60 + *digits % 100;
  return (text[0] == '-' ? -60 : 60) * minutes * kSecondNs;
}

std::optional<std::int64_t> time_of_day_ns(std::string_view text) {
  std::optional<int> hour = take_number(text, 2);
  if (!hour || !take_one_of(text, ":")) return std::nullopt;
  const std::optional<int> minute = take_number(text, 2);
  if (!minute || !take_one_of(text, ":")) return std::nullopt;
  std::string seconds(take_all_of(text, "0123456789.,"));
  std::ranges::replace(seconds, ',', '.');
  const std::optional<Wide> second_ns = formats::parse_scaled(seconds, kSecondNs);
  std::string rest = to_lower(trim(text));
  if (rest.starts_with("am") || rest.starts_with("pm")) {
    hour = *hour % 12 + (rest[0] == 'p' ? 12 : 0);
    rest = std::string(trim(std::string_view(rest).substr(2)));
  }
  const std::optional<std::int64_t> zone_ns = zone_offset_ns(rest);
  if (!second_ns || !zone_ns || *hour > 23 || *minute > 59 || *second_ns >= Wide{61} * kSecondNs)
    return std::nullopt;
  return (*hour * 60 + *minute) * (60 * kSecondNs) + static_cast<std::int64_t>(*second_ns) -
         *zone_ns;
}

std::optional<std::int64_t> unix_day(int year, int month, int day) {
  const auto date = std::chrono::year(year) / month / day;
  if (!date.ok()) return std::nullopt;
  return std::chrono::sys_days(date).time_since_epoch().count();
}

std::optional<std::int64_t> unix_day(const TraceClock::Date& date, bool month_first) {
  return unix_day(date[2], date[month_first ? 0 : 1], date[month_first ? 1 : 0]);
}

}  // namespace

bool TraceClock::is_date(std::string_view text) { return take_date(text) && text.empty(); }

bool TraceClock::is_time_of_day(std::string_view text) { return time_of_day_ns(text).has_value(); }

std::optional<std::int64_t> TraceClock::day_of(const Date& date) const {
  if (date[0] > 1000) return unix_day(date[0], date[1], date[2]);
  std::optional<std::int64_t> nearest;
  for (const bool month_first : {true, false}) {
    const std::optional<std::int64_t> day = unix_day(date, month_first);
    if (day && (!latest_.date || (*latest_.date)[0] > 1000)) return day;
    const auto before = day && latest_.date ? unix_day(*latest_.date, month_first) : std::nullopt;
    if (day && before && (!nearest || std::abs(*day - *before) < std::abs(*nearest - latest_.day)))
      nearest = latest_.day + *day - *before;
  }
  return nearest;
}

std::optional<TraceClock::Reading> TraceClock::read(std::string_view text,
                                                    std::int64_t unit_ns) const {
  if (const std::optional<Wide> ns = formats::parse_scaled(text, unit_ns))
    return Reading{*ns, unit_ns};
  const std::optional<Date> date = take_date(text);
  if (date) take_all_of(text, " Tt_");
  const std::optional<std::int64_t> of_day_ns = time_of_day_ns(text);
  if (!of_day_ns) return std::nullopt;
  if (date) {
    const std::optional<std::int64_t> day = day_of(*date);
    if (!day) return std::nullopt;
    return Reading{Wide{*day} * kDayNs + *of_day_ns, 0, date, *day};
  }
  // Rows come nearly in order, so one that is over an hour before the last is of the next day.
  const Wide before_ns = first_ ? latest_.ns : *of_day_ns + 2 * kDayNs;
  return Reading{(before_ns - *of_day_ns + kDayNs - kHourNs) / kDayNs * kDayNs + *of_day_ns};
}

std::optional<std::string> TraceClock::doubt() const {
  constexpr std::int64_t kYear2005 = 1'104'537'600;
  constexpr std::int64_t kYear2035 = 2'051'222'400;
  if (!first_ || first_->unit_ns == 0) return std::nullopt;
  for (const auto& [unit_ns, name] : {std::pair<std::int64_t, const char*>{kSecondNs, "seconds"},
                                      {1'000'000, "milliseconds"},
                                      {1000, "microseconds"},
                                      {1, "nanoseconds"}}) {
    const Wide seconds = first_->ns / first_->unit_ns / (kSecondNs / unit_ns);
    // So many nanoseconds are only a second or two into any trace.
    const bool is_early = unit_ns == kSecondNs && first_->unit_ns == 1;
    if (unit_ns == first_->unit_ns || is_early || seconds < kYear2005 || seconds >= kYear2035)
      continue;
    return fmt::format(
        "its first time would be a recent date as Unix {}, but is read in units of {}", name,
        format_duration(static_cast<double>(first_->unit_ns)));
  }
  return std::nullopt;
}

}  // namespace flashcast
