#include "trace/text/fields.h"

#include <fmt/core.h>

#include <algorithm>
#include <cctype>
#include <charconv>
#include <map>

#include "base/text.h"

namespace flashcast::formats {

std::optional<Wide> parse_scaled(std::string_view text, std::int64_t scale) {
  if (const std::size_t e = text.find_first_of("eE"); e != text.npos) {
    int power = 0;
    const char* first = text.begin() + e + (text.substr(e + 1, 1) == "+" ? 2 : 1);
    const auto [end, status] = std::from_chars(first, text.end(), power);
    const std::size_t point = std::min(text.find('.'), e);
    if (status != std::errc{} || end != text.end() || power < -18 || power > 18 || point != 1)
      return std::nullopt;
    // The same digits, with the point moved.
    std::string plain = std::string(std::max(-power, 0), '0').append(text.substr(0, 1));
    if (e > 1) plain += text.substr(2, e - 2);
    const std::size_t whole_digits = std::max(power, 0) + 1;
    plain.resize(std::clamp(plain.size(), whole_digits, whole_digits + 20), '0');
    return parse_scaled(plain.insert(whole_digits, "."), scale);
  }
  const auto digits = [](std::string_view part, Wide& value) {
    return std::ranges::all_of(
        part, [&](char c) { return value = value * 10 + (c - '0'), c >= '0' && c <= '9'; });
  };
  const std::string_view whole = text.substr(0, text.find('.'));
  const std::string_view fraction = text.substr(std::min(whole.size() + 1, text.size()));
  Wide before = 0;
  Wide after = 0;
  if (whole.empty() || whole.size() > 20 || fraction.size() > 20 || !digits(whole, before) ||
      !digits(fraction, after)) {
    return std::nullopt;
  }
  if (after == 0) return before * scale;
  Wide denominator = 1;
  for (std::size_t i = 0; i < fraction.size(); ++i) denominator *= 10;
  return before * scale + after * scale / denominator;
}

std::int64_t number(const LineReader& lines, std::string_view what, std::string_view text,
                    std::int64_t scale, std::int64_t limit) {
  const std::optional<Wide> value = parse_scaled(text, scale);
  if (value && *value <= limit) return static_cast<std::int64_t>(*value);
  if (text.empty()) throw lines.error(fmt::format("the {} is missing", what));
  throw lines.error(fmt::format("the {} is {}", what, quote(text)),
                    fmt::format("it must be a number from 0 to {}", limit / scale));
}

bool is_digits(std::string_view text) {
  return !text.empty() && text.find_first_not_of("0123456789") == text.npos;
}

bool is_letters(std::string_view text) {
  return !text.empty() &&
         std::ranges::all_of(text, [](unsigned char c) { return std::isalpha(c) != 0; });
}

std::optional<Op> op_named(std::string_view word) {
  static const std::map<std::string, Op> kWords{
      {"r", Op::read},          {"read", Op::read},     {"w", Op::write},
      {"write", Op::write},     {"append", Op::write},  {"zoneappend", Op::write},
      {"za", Op::write},        {"sync", Op::sync},     {"flush", Op::sync},
      {"fsync", Op::sync},      {"datasync", Op::sync}, {"syncfilerange", Op::sync},
      {"discard", Op::discard}, {"trim", Op::discard},  {"unmap", Op::discard}};
  std::string letters = to_lower(word);
  std::erase_if(letters, [](char c) { return c == '_' || c == '-' || c == ' '; });
  const auto found = kWords.find(letters);
  return found != kWords.end() ? std::optional(found->second) : std::nullopt;
}

bool is_zone_append(std::string_view rwbs) {
  return rwbs.starts_with("ZA") || rwbs.starts_with("za");
}

bool is_blank(std::string_view text) {
  if (!text.empty() && text[0] >= '0' && text[0] <= '9') return false;
  const std::string word = to_lower(text);
  return word.empty() || word == "-" || word == "na" || word == "n/a" || word == "#n/a" ||
         word == "nan" || word == "null" || word == "none";
}

void split_words(std::string_view line, std::vector<std::string_view>& words) {
  words.clear();
  const auto is_space = [](char c) { return c == ' ' || c == '\t'; };
  for (const char* at = line.begin();
       (at = std::find_if_not(at, line.end(), is_space)) != line.end();) {
    const char* end = std::find_if(at, line.end(), is_space);
    words.emplace_back(at, end);
    at = end;
  }
}

// An F before the operation is a preflush, and one after it is FUA. A flush is F or FF in the
// kernel, FN in blkparse, and an empty FW in old kernels.
bool parse_rwbs(std::string_view given, Request& request) {
  if (!is_letters(given)) return false;
  std::string upper(given);
  for (char& c : upper) c = static_cast<char>(std::toupper(c));
  if (is_zone_append(upper)) upper.replace(0, 2, "W");
  std::string_view letters = upper;
  const bool flush = letters[0] == 'F';
  if (flush && (letters.size() == 1 || request.size == 0 || letters.find_first_of("RWD") != 1)) {
    request.op = Op::sync;
    request.offset = request.size = 0;
    return true;
  }
  if (flush) letters.remove_prefix(1);
  const std::size_t op = std::string_view("RW.DN").find(letters[0]);
  request.op = op == letters.npos ? Op::other : static_cast<Op>(op);
  request.flags = flush ? request_flag::kPreflush : 0;
  for (const auto& [letter, flag] : {std::pair{'S', request_flag::kSync},
                                     {'M', request_flag::kMeta},
                                     {'F', request_flag::kFua},
                                     {'A', request_flag::kReadahead},
                                     {'E', request_flag::kSecure},
                                     {'Z', request_flag::kZeroes}}) {
    if (letters.find(letter) != letters.npos) request.flags |= flag;
  }
  return true;
}

}  // namespace flashcast::formats
