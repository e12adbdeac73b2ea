#include "base/numbers.h"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <string>

#include "base/text.h"

namespace flashcast {
namespace {

std::string_view without_currency(std::string_view text) {
  if (!text.empty() && std::isdigit(text.front() & 0xFF) != 0 &&
      std::isdigit(text.back() & 0xFF) != 0)
    return text;
  // U+0080 is what Latin-1 makes of Windows' euro sign.
  for (const std::string_view sign : {"US$", "$", "\u20AC", "\xC2\x80", "\u00A3", "\u00A5",
                                      "\u20B9", "USD", "EUR", "GBP", "CHF", "\u00A0", "\u202F"}) {
    if (text.starts_with(sign)) text = trim(text.substr(sign.size()));
    if (text.ends_with(sign)) text = trim(text.substr(0, text.size() - sign.size()));
  }
  return text;
}

/// `other_mark` is the point or the comma, whichever is not the decimal mark.
std::optional<std::string> without_groups(std::string_view whole, std::string_view other_mark) {
  constexpr std::string_view kDigits = "0123456789";
  const std::size_t lead = whole.find_first_not_of(kDigits);
  if (lead == whole.npos) return std::string(whole);
  if (lead == 0 || lead > 3 || whole[0] == '0') return std::nullopt;
  for (const std::string_view mark : std::initializer_list<std::string_view>{
           other_mark, " ", "'", "_", "\u00A0", "\u202F", "\u2019"}) {
    std::string digits(whole.substr(0, lead));
    for (std::string_view rest = whole.substr(lead); rest.starts_with(mark);) {
      rest.remove_prefix(mark.size());
      const std::size_t length = std::min(rest.find_first_not_of(kDigits), rest.size());
      digits += rest.substr(0, length);
      rest.remove_prefix(length);
      if (length == 3 && rest.empty()) return digits;
      if (length != 3 && (length != 2 || mark != ",")) break;
    }
  }
  return std::nullopt;
}

std::optional<std::uint64_t> parse_grouped(std::string_view text) {
  // `1.234` is far more likely a fraction, in the wrong unit, than a thousand and more.
  const std::optional<std::string> digits =
      without_groups(text, std::ranges::count(text, '.') > 1 ? "." : ",");
  return digits ? parse_exactly<std::uint64_t>(*digits) : std::nullopt;
}

/// Reads `4.096E+03`, unless it has the look of a number that a spreadsheet has rounded: to six
/// digits from 10^11 up, or to the two decimals of its scientific format.
std::optional<std::uint64_t> parse_exponent(std::string_view mantissa, std::string_view power) {
  const auto exponent = parse_exactly<std::size_t>(power.substr(power.starts_with('+') ? 1 : 0));
  if (!exponent || *exponent > 19 || mantissa.empty() ||
      (mantissa.size() > 1 && mantissa[1] != '.' && mantissa[1] != ','))
    return std::nullopt;
  std::string digits = std::string(1, mantissa[0])
                           .append(mantissa.substr(std::min<std::size_t>(2, mantissa.size())));
  const std::size_t length = *exponent + 1;
  const bool rounded = (length > 11 && digits.size() <= 6) || (digits.size() == 3 && length > 5);
  if (rounded || digits.find_first_not_of('0', length) != digits.npos) return std::nullopt;
  digits.resize(length, '0');
  return parse_exactly<std::uint64_t>(digits);
}

}  // namespace

std::optional<std::uint64_t> parse_whole(std::string_view text) {
  if (text.size() > 2 && text[0] == '0' && (text[1] == 'x' || text[1] == 'X')) {
    std::uint64_t hexadecimal = 0;
    const auto [stop, failure] = std::from_chars(text.begin() + 2, text.end(), hexadecimal, 16);
    return failure == std::errc{} && stop == text.end() ? std::optional(hexadecimal) : std::nullopt;
  }
  if (const auto plain = parse_exactly<std::uint64_t>(text)) return plain;
  if (text.starts_with('+')) text.remove_prefix(1);
  if (const auto grouped = parse_grouped(text)) return grouped;
  if (const std::size_t e = text.find_first_of("eE"); e != text.npos)
    return parse_exponent(text.substr(0, e), text.substr(e + 1));
  const std::size_t point = text.find_last_not_of('0');
  if (point == text.npos || (text[point] != '.' && text[point] != ',')) return std::nullopt;
  const bool may_be_thousands = text.size() - point == 4 && point <= 3 && text[0] != '0';
  return may_be_thousands ? std::nullopt : parse_grouped(text.substr(0, point));
}

std::optional<double> parse_local_number(std::string_view text, char mark) {
  text = without_currency(trim(text));
  const bool negative = text.starts_with('-');
  if (negative || text.starts_with('+')) text = without_currency(text.substr(1));
  const std::size_t end = std::min({text.find(mark), text.find_first_of("eE"), text.size()});
  std::optional<std::string> plain = without_groups(text.substr(0, end), mark == '.' ? "," : ".");
  if (!plain) return std::nullopt;
  std::string_view rest = text.substr(end);
  if (rest.starts_with(mark)) {
    *plain += '.';
    rest.remove_prefix(1);
  }
  *plain += rest;
  double value = 0;
  const char* last = plain->data() + plain->size();
  const auto [stop, status] = std::from_chars(plain->data(), last, value);
  if (status != std::errc{} || stop != last || !std::isfinite(value)) return std::nullopt;
  return negative && value != 0 ? -value : value;
}

}  // namespace flashcast
