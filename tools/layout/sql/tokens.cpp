#include "tools/layout/sql/tokens.h"

#include <algorithm>
#include <string>

#include "base/text.h"

namespace flashcast::sql {
namespace {

bool is_word_byte(char c) { return std::isalnum(c & 0xFF) != 0 || c == '_' || (c & 0x80) != 0; }

std::size_t word_end(std::string_view text, std::size_t from, bool with_dollars = false) {
  while (from < text.size() && (is_word_byte(text[from]) || (with_dollars && text[from] == '$')))
    ++from;
  return from;
}

std::size_t quoted_length(std::string_view text, std::size_t open, bool backslashes) {
  for (std::size_t i = open + 1; i < text.size(); ++i) {
    if (text[i] == text[open] && text.substr(i + 1, 1) != text.substr(open, 1)) return i + 1;
    if (text[i] == text[open] || (backslashes && text[i] == '\\')) ++i;
  }
  return text.npos;
}

std::size_t comment_length(std::string_view text) {
  for (std::size_t i = 0, depth = 0; i + 1 < text.size(); ++i) {
    const std::string_view two = text.substr(i, 2);
    if (two != "/*" && two != "*/") continue;
    depth += two == "/*" ? 1 : -1;
    if (++i; depth == 0) return i + 1;
  }
  return text.npos;
}

}  // namespace

std::size_t token_length(std::string_view text) {
  if (text.starts_with("--") || text[0] == '\\') {
    std::size_t end = text.find('\n');
    while (text[0] == '\\' && end != text.npos && end > 1 && text[end - 1] == '\\')
      end = text.find('\n', end + 1);
    return std::min(end, text.size());
  }
  if (text.starts_with("/*")) return comment_length(text);
  if (text[0] == '\'' || text[0] == '"') return quoted_length(text, 0, false);
  if (text.starts_with("E'") || text.starts_with("e'")) return quoted_length(text, 1, true);
  if (text.starts_with("::")) return 2;
  if (const std::size_t point = text.find_first_not_of("0123456789");
      point > 0 && point != text.npos && text[point] == '.')
    return word_end(text, point + 1);
  if (text[0] != '$' && text[0] != ':') return is_word_byte(text[0]) ? word_end(text, 0, true) : 1;
  const std::size_t end = word_end(text, 1);
  if (text[0] == ':' || text.substr(end, 1) != "$") return end;
  const std::size_t close = text.find(text.substr(0, end + 1), end + 1);
  return close == text.npos ? close : close + end + 1;
}

bool is_blank(std::string_view token) {
  return std::isspace(token[0] & 0xFF) != 0 || token.starts_with("--") || token.starts_with("/*") ||
         token[0] == '\\';
}

std::vector<std::string_view> words_of(std::string_view text) {
  std::vector<std::string_view> words;
  while (!text.empty()) {
    const std::string_view token = text.substr(0, token_length(text));
    if (!is_blank(token)) words.push_back(token);
    text.remove_prefix(token.size());
  }
  return words;
}

bool is_parameter(std::string_view token) {
  return token.size() > 1 && token[0] == '$' &&
         token.find_first_not_of("0123456789", 1) == token.npos;
}

std::string identifier_of(std::string_view word) {
  if (word.size() < 2 || word[0] != '"') return to_lower(word);
  std::string name;
  for (std::size_t i = 1; i + 1 < word.size(); i += word[i] == '"' ? 2 : 1) name += word[i];
  return name;
}

}  // namespace flashcast::sql
