#pragma once

#include <cstdint>
#include <string>

namespace flashcast {

/// The local time of day, with the date if it is not today.
std::string local_time(std::int64_t unix_seconds);

/// Writes a line to standard output at once, or throws.
void print_line(const std::string& line);

}  // namespace flashcast
