#pragma once

// The tokens of PostgreSQL's SQL, from its own scanner in libpg_query.

#include <string>
#include <string_view>
#include <vector>

namespace flashcast::sql {

struct Scanned {
  std::vector<std::string_view> tokens;  ///< Parts of the text, with its comments.
  /// Where a quote or a comment starts that is never closed. The tokens end there.
  std::size_t unclosed_at = std::string_view::npos;
};

/// What a later release of PostgreSQL may accept, such as `1_000`, is one token.
Scanned scan(std::string_view text);

bool is_comment(std::string_view token);

/// Such as `$1`.
bool is_parameter(std::string_view token);

/// The tokens that are not comments, as parts of `text`.
std::vector<std::string_view> words_of(std::string_view text);

/// A word as the catalog has it: without its double quotes, or else in lower case.
std::string identifier_of(std::string_view word);

}  // namespace flashcast::sql
