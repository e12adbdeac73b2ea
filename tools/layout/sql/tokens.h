#pragma once

// The tokens of PostgreSQL's SQL, and of psql's and pgbench's scripts.

#include <string>
#include <string_view>
#include <vector>

namespace flashcast::sql {

/// Of the token that the text starts with; npos for a quote or a comment that is never closed.
std::size_t token_length(std::string_view text);

/// A space, a comment, or a line that starts with a backslash.
bool is_blank(std::string_view token);

/// Such as `$1`.
bool is_parameter(std::string_view token);

/// The tokens that are not blank, as parts of `text`.
std::vector<std::string_view> words_of(std::string_view text);

/// A word as the catalog has it: without its double quotes, or else in lower case.
std::string identifier_of(std::string_view word);

}  // namespace flashcast::sql
