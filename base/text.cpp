#include "base/text.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <numeric>
#include <vector>

#include "base/error.h"

namespace flashcast {
namespace {

struct UnitSuffix {
  std::string_view name;
  double scale;
};

constexpr double kKiB = 1024;
constexpr double kMiB = kKiB * kKiB;
constexpr double kGiB = kMiB * kKiB;
constexpr double kTiB = kGiB * kKiB;

double parse_quantity(std::string_view text, std::span<const UnitSuffix> units,
                      std::string_view kind, std::string_view examples) {
  const std::string_view trimmed = trim(text);
  double number = 0;
  const auto [rest, status] = std::from_chars(trimmed.begin(), trimmed.end(), number);
  const std::string name = to_lower(trim({rest, trimmed.end()}));
  const auto unit = std::ranges::find(units, name, &UnitSuffix::name);
  if (status != std::errc{} || unit == units.end() || std::isnan(number) || number < 0) {
    throw Error(fmt::format("{} is not a {}", quote(text), kind),
                fmt::format("write a number and a unit, such as {}", examples));
  }
  if (number * unit->scale > 0x1p62) throw Error(fmt::format("{} is too large", quote(text)));
  return std::round(number * unit->scale);
}

/// `units` ascend. The first is printed without decimals.
std::string format_quantity(double value, std::span<const UnitSuffix> units) {
  std::size_t index = 0;
  while (index + 1 < units.size() && value >= units[index + 1].scale * 0.9995) ++index;
  const double scaled = value / units[index].scale;
  int decimals = 0;
  if (index > 0 && scaled < 99.95) decimals = scaled < 9.995 ? 2 : 1;
  return fmt::format("{:.{}f}{}", scaled, decimals, units[index].name);
}

std::size_t edit_distance(std::string_view from, std::string_view to) {
  std::vector<std::size_t> row(to.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : from) {
    std::size_t diagonal = row[0]++;
    for (std::size_t j = 1; j <= to.size(); ++j) {
      const std::size_t replaced = diagonal + (letter == to[j - 1] ? 0 : 1);
      diagonal = row[j];
      row[j] = std::min({replaced, row[j] + 1, row[j - 1] + 1});
    }
  }
  return row.back();
}

}  // namespace

std::string_view trim(std::string_view text) {
  constexpr std::string_view kNoBreakSpace = "\xC2\xA0";
  const auto is_space = [](char c) { return c == ' ' || c == '\t' || c == '\r' || c == '\n'; };
  while (!text.empty()) {
    if (is_space(text.front())) {
      text.remove_prefix(1);
    } else if (is_space(text.back())) {
      text.remove_suffix(1);
    } else if (text.starts_with(kNoBreakSpace)) {
      text.remove_prefix(kNoBreakSpace.size());
    } else if (text.ends_with(kNoBreakSpace)) {
      text.remove_suffix(kNoBreakSpace.size());
    } else {
      break;
    }
  }
  return text;
}

std::string to_lower(std::string_view text) {
  std::string lower(text);
  for (char& c : lower) {
    if (c >= 'A' && c <= 'Z') c = static_cast<char>(c - 'A' + 'a');
  }
  return lower;
}

std::vector<std::string> split_list(std::string_view text) {
  std::vector<std::string> items;
  while (!text.empty()) {
    const std::string_view item = text.substr(0, text.find_first_of(",; \t\r\n\"'"));
    if (!trim(item).empty()) items.emplace_back(trim(item));
    text.remove_prefix(std::min(item.size() + 1, text.size()));
  }
  return items;
}

std::string printable(std::string_view text) {
  std::string shown(text);
  std::ranges::replace_if(
      shown, [](unsigned char c) { return c < 0x20 || c == 0x7F; }, '?');
  // So do the controls from U+0080 to U+009F, in UTF-8 or as lone bytes.
  for (std::size_t at = 0, continuing = 0; at < shown.size(); ++at) {
    const auto byte = static_cast<unsigned char>(shown[at]);
    if (byte >= 0x80 && byte < 0xA0 && (continuing == 0 || shown[at - 1] == '\xC2')) {
      if (continuing > 0) shown.erase(--at, 1);
      shown[at] = '?';
    }
    const bool continues = continuing > 0 && (byte & 0xC0) == 0x80;
    continuing = continues      ? continuing - 1
                 : byte >= 0xF0 ? 3
                 : byte >= 0xE0 ? 2
                 : byte >= 0xC2 ? 1
                                : 0;
  }
  return shown;
}

std::vector<std::string> wrap(std::string_view text, std::size_t width) {
  std::vector<std::string> lines;
  while (text.size() > width) {
    std::size_t space = text.rfind(' ', width);
    if (space == text.npos) space = text.find(' ');
    if (space == text.npos) break;
    lines.emplace_back(text.substr(0, space));
    text.remove_prefix(space + 1);
  }
  lines.emplace_back(text);
  return lines;
}

std::string quote(std::string_view text) {
  constexpr std::size_t kLongest = 80;
  return fmt::format("'{}{}'", printable(text.substr(0, kLongest)),
                     text.size() > kLongest ? "..." : "");
}

const std::string& nearest(std::string_view word, std::span<const std::string> candidates) {
  const std::string lower = to_lower(word.substr(0, 200));
  return *std::ranges::min_element(candidates, {}, [&](const std::string& candidate) {
    return edit_distance(lower, candidate);
  });
}

std::chrono::nanoseconds parse_duration(std::string_view text) {
  static constexpr auto kUnits = std::to_array<UnitSuffix>({{"ns", 1},
                                                            {"us", 1e3},
                                                            {"µs", 1e3},
                                                            {"ms", 1e6},
                                                            {"s", 1e9},
                                                            {"sec", 1e9},
                                                            {"m", 60e9},
                                                            {"min", 60e9},
                                                            {"h", 3600e9},
                                                            {"d", 86400e9}});
  return std::chrono::nanoseconds(
      static_cast<std::int64_t>(parse_quantity(text, kUnits, "duration", "500ms, 60s or 2h")));
}

std::uint64_t parse_size(std::string_view text) {
  static constexpr auto kUnits = std::to_array<UnitSuffix>({{"", 1},
                                                            {"b", 1},
                                                            {"k", kKiB},
                                                            {"kib", kKiB},
                                                            {"kb", 1e3},
                                                            {"m", kMiB},
                                                            {"mib", kMiB},
                                                            {"mb", 1e6},
                                                            {"g", kGiB},
                                                            {"gib", kGiB},
                                                            {"gb", 1e9},
                                                            {"t", kTiB},
                                                            {"tib", kTiB},
                                                            {"tb", 1e12},
                                                            {"p", kTiB * kKiB},
                                                            {"pib", kTiB * kKiB},
                                                            {"pb", 1e15}});
  return static_cast<std::uint64_t>(parse_quantity(text, kUnits, "size", "512KiB or 4GiB"));
}

std::optional<double> parse_number(std::string_view text) {
  text = trim(text);
  const bool percent = text.ends_with('%');
  if (percent) text = trim(text.substr(0, text.size() - 1));
  if (text.starts_with('+')) text.remove_prefix(1);
  double value = 0;
  const auto [end, status] = std::from_chars(text.begin(), text.end(), value);
  if (status != std::errc{} || end != text.end() || !std::isfinite(value)) return std::nullopt;
  return percent ? value / 100 : value;
}

std::string format_duration(double nanoseconds) {
  static constexpr auto kUnits = std::to_array<UnitSuffix>({{" ns", 1},
                                                            {" us", 1e3},
                                                            {" ms", 1e6},
                                                            {" s", 1e9},
                                                            {" min", 60e9},
                                                            {" h", 3600e9},
                                                            {" d", 86400e9}});
  return format_quantity(nanoseconds, kUnits);
}

std::string format_size(double bytes) {
  static constexpr auto kUnits = std::to_array<UnitSuffix>({{" B", 1},
                                                            {" KiB", kKiB},
                                                            {" MiB", kMiB},
                                                            {" GiB", kGiB},
                                                            {" TiB", kTiB},
                                                            {" PiB", kTiB * kKiB}});
  return format_quantity(bytes, kUnits);
}

std::string format_count(double count) {
  static constexpr auto kUnits =
      std::to_array<UnitSuffix>({{"", 1}, {"k", 1e3}, {"M", 1e6}, {"G", 1e9}});
  return format_quantity(count, kUnits);
}

}  // namespace flashcast
