#pragma once

// Numbers as people and spreadsheets of any locale write them in files. There is one rule for
// grouped digits: threes, or India's twos before a last three, with the same mark between all of
// them.

#include <charconv>
#include <cstdint>
#include <optional>
#include <string_view>

namespace flashcast {

/// As a program writes it, with nothing before or after.
template <typename Number>
std::optional<Number> parse_exactly(std::string_view text) {
  Number value{};
  const auto [end, status] = std::from_chars(text.begin(), text.end(), value);
  if (status != std::errc{} || end != text.end()) return std::nullopt;
  return value;
}

/// Reads a whole number that is not negative, which may have grouped digits (`4,096`, `4 096`), a
/// zero fraction (`4096.0`) or an exponent, or be hexadecimal (`0x1000`). Nothing if it is anything
/// else, or could be read in two ways.
std::optional<std::uint64_t> parse_whole(std::string_view text);

/// Reads a number whose decimal mark is `mark`, a point or a comma. It may have grouped digits, an
/// exponent, and a currency's sign or code. Nothing if it is not such a number.
std::optional<double> parse_local_number(std::string_view text, char mark);

}  // namespace flashcast
