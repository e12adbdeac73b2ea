#pragma once

#include <cstdint>
#include <string>

namespace flashcast {

/// The local time of day, with the date if it is not today.
std::string local_time(std::int64_t unix_seconds);

/// Writes a line to standard output at once, or throws.
void print_line(const std::string& line);

/// Of standard output; 0 if that is no terminal.
std::size_t terminal_columns();

/// Prints `head` and then `text`. On a terminal, the text is broken at spaces to fit, and its
/// further lines are indented by `hanging`. A pipe gets one line, for grep.
void print_to_fit(const std::string& head, const std::string& text, std::size_t hanging);

}  // namespace flashcast
