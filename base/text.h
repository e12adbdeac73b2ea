#pragma once

// Reading and writing the words and quantities that people type and read.

#include <chrono>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace flashcast {

std::string_view trim(std::string_view text);
std::string to_lower(std::string_view text);

/// The items of a list that commas, semicolons, spaces or line ends separate, without quotes.
std::vector<std::string> split_list(std::string_view text);

/// Control characters become `?`, so that outside text cannot steer a terminal or forge a log line.
std::string printable(std::string_view text);

/// Breaks it at spaces. A longer word gets a line to itself.
std::vector<std::string> wrap(std::string_view text, std::size_t width);
/// Outside text for a message: printable, in single quotes, and cut if long.
std::string quote(std::string_view text);

/// The candidate that is the fewest edits away from `word`. `candidates` must not be empty.
const std::string& nearest(std::string_view word, std::span<const std::string> candidates);

/// Reads `250us`, `1.5s`, `10 min`, `2h` or `7d`, in any letter case. The unit is required.
std::chrono::nanoseconds parse_duration(std::string_view text);

/// Reads `4096`, `4KiB`, `4k` (binary, as in fio) or `4kB` (decimal), in any letter case.
std::uint64_t parse_size(std::string_view text);

/// Reads a finite `0.25`, `2.5e-1` or `25%`.
std::optional<double> parse_number(std::string_view text);

/// Three significant digits and a unit: `84.0 us`, `1.25 ms`, `4.00 KiB`, `12.3k`.
std::string format_duration(double nanoseconds);
std::string format_size(double bytes);
std::string format_count(double count);

}  // namespace flashcast
