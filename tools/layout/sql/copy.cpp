#include "tools/layout/sql/copy.h"

#include <fmt/core.h>

#include "base/text.h"
#include "tools/layout/sql/tokens.h"

namespace flashcast::sql {
namespace {

/// `COPY table (bracketed) direction`, where either of the first two may be missing.
struct CopyParts {
  std::string table;
  std::string_view bracketed;
  std::string direction;
};

CopyParts parts_of_copy(std::string_view statement) {
  const std::vector<std::string_view> words = words_of(statement);
  if (words.empty() || to_lower(words[0]) != "copy") return {};
  CopyParts parts;
  const char* opening = nullptr;
  int depth = 0;
  for (std::size_t i = 1; i < words.size(); ++i) {
    const std::string word = to_lower(words[i]);
    if (word == "(") {
      if (depth++ == 0) opening = words[i].data() + 1;
    } else if (word == ")") {
      if (depth == 0) return {};
      if (--depth == 0) parts.bracketed = {opening, words[i].data()};
    } else if (depth == 0 && (word == "to" || word == "from")) {
      parts.direction = word;
      return parts;
    } else if (depth == 0 && !(i == 1 && word == "binary")) {
      parts.table += words[i];
    }
  }
  return {};
}

}  // namespace

std::optional<std::string> query_of_copy_to(std::string_view statement) {
  const auto [table, bracketed, direction] = parts_of_copy(statement);
  if (direction != "to") return std::nullopt;
  if (table.empty()) return std::string(bracketed);
  return fmt::format("SELECT {} FROM ONLY {}", bracketed.empty() ? "*" : bracketed, table);
}

std::optional<std::string> insert_of_copy_from(std::string_view statement) {
  const CopyParts parts = parts_of_copy(statement);
  if (parts.direction != "from" || parts.table.empty()) return std::nullopt;
  return fmt::format("INSERT INTO {} DEFAULT VALUES", parts.table);
}

}  // namespace flashcast::sql
