#include "agent/sheets/local_number.h"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <string>

#include "model/text.h"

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

/// Groups have three digits, but in India all but the last have two.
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

}  // namespace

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
