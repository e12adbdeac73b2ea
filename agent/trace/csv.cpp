#include "agent/trace/csv.h"

#include <algorithm>
#include <charconv>

#include "model/text.h"

namespace flashcast::csv {
namespace {

template <typename Number>
std::optional<Number> parse_exactly(std::string_view text) {
  Number value{};
  const auto [end, status] = std::from_chars(text.begin(), text.end(), value);
  if (status != std::errc{} || end != text.end()) return std::nullopt;
  return value;
}

/// Reads digits in groups of three, with the same mark between all of them.
std::optional<std::uint64_t> parse_grouped(std::string_view text) {
  const std::size_t lead = std::min(text.find_first_not_of("0123456789"), text.size());
  if (lead == text.size()) return parse_exactly<std::uint64_t>(text);
  if (lead == 0 || lead > 3 || text[0] == '0') return std::nullopt;
  for (const std::string_view mark : {",", ".", " ", "'", "_", "\u00A0", "\u202F", "\u2019"}) {
    std::string digits(text.substr(0, lead));
    std::string_view rest = text.substr(lead);
    while (rest.starts_with(mark) && rest.size() >= mark.size() + 3) {
      digits += rest.substr(mark.size(), 3);
      rest.remove_prefix(mark.size() + 3);
    }
    // `1.234` is far more likely a fraction, in the wrong unit, than a thousand and more.
    if (rest.empty() && (mark != "." || digits.size() > 6)) {
      return parse_exactly<std::uint64_t>(digits);
    }
  }
  return std::nullopt;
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

bool is_comment(std::string_view line) {
  const std::string_view word = line.substr(0, line.find_first_of(",;\t|"));
  const bool error_cell = word.size() < line.size() &&
                          word.find_first_not_of("#ABCDEFGHIJKLMNOPQRSTUVWXYZ/0!?") == word.npos &&
                          word.size() > 1;
  return (line.starts_with('#') && !error_cell) || line == "\x1A";
}

bool Splitter::split(std::string_view record, char separator) {
  fields_.clear();
  unquoted_.clear();
  unquoted_.reserve(record.size());  // So that views of it stay valid.
  std::size_t start = 0;
  while (true) {
    std::size_t end = std::min(record.find(separator, start), record.size());
    std::string_view field = trim(record.substr(start, end - start));
    if (field.starts_with('"')) {
      const std::size_t first = unquoted_.size();
      std::size_t at = record.find('"', start) + 1;
      for (;; ++at) {
        if (at >= record.size()) return false;
        if (record[at] == '"' && record.substr(++at, 1) != "\"") break;
        unquoted_ += record[at];
      }
      end = std::min(record.find(separator, at), record.size());
      unquoted_ += record.substr(at, end - at);
      field = trim(std::string_view(unquoted_).substr(first));
    }
    fields_.push_back(field);
    if (end == record.size()) return true;
    start = end + 1;
  }
}

std::optional<std::uint64_t> parse_whole(std::string_view text) {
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

void append_field(std::string& line, std::string_view text) {
  const bool formula = text.find_first_of("=+-@") == 0 && text.size() > 1 &&
                       !parse_exactly<double>(text.substr(text[0] == '+' ? 1 : 0));
  const bool quoted = text.find_first_of(",\"\r\n") != text.npos;
  if (quoted) line += '"';
  if (formula) line += '\'';
  for (const char c : text) line.append(c == '"' ? 2 : 1, c);
  if (quoted) line += '"';
}

}  // namespace flashcast::csv
