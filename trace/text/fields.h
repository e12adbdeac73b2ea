#pragma once

// Numbers, words and operations, as every text format has them.

#include <optional>
#include <string_view>
#include <vector>

#include "base/io/line_reader.h"
#include "model/request.h"
#include "trace/text/clock.h"

namespace flashcast::formats {

inline constexpr std::int64_t kSecondNs = 1'000'000'000;
inline constexpr std::int64_t kLargestValue = (std::int64_t{1} << 62) - 1;
inline constexpr std::int64_t kLargestSize = std::int64_t{1} << 46;  // 64 TiB
inline constexpr std::int64_t kLongestLatencyNs = 86'400 * kSecondNs;
inline constexpr std::uint64_t kSectorBytes = 512;

/// A decimal number that is not negative, times `scale`, rounded down without loss on the way.
std::optional<Wide> parse_scaled(std::string_view text, std::int64_t scale);

/// The same, or an error at the current line that names `what`, if it is none or above `limit`.
std::int64_t number(const LineReader& lines, std::string_view what, std::string_view text,
                    std::int64_t scale = 1, std::int64_t limit = kLargestValue);

/// Empty, or a word that stands for no value.
bool is_blank(std::string_view text);
inline bool starts_with_digit(std::string_view text) {
  return !text.empty() && text[0] >= '0' && text[0] <= '9';
}
bool is_digits(std::string_view text);
bool is_letters(std::string_view text);

void split_words(std::string_view line, std::vector<std::string_view>& words);

/// By any of its usual names, in any letter case. Nothing if it is none of them.
std::optional<Op> op_named(std::string_view word);

/// Sets the operation and flags from the kernel's letters, such as `FWFS`, given `request.size`.
/// Letters that it does not know give `other`. Returns false if they are not letters.
bool parse_rwbs(std::string_view given, Request& request);
bool is_zone_append(std::string_view rwbs);

}  // namespace flashcast::formats
