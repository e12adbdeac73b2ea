#include "tools/layout/sql/script.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <optional>
#include <tuple>
#include <utility>

#include "base/error.h"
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

/// Of the token that the text starts with; npos for a quote or a comment that is never closed.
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

class ScriptReader {
 public:
  explicit ScriptReader(const std::string& name) : name_(name) {}

  std::vector<Transaction> read(std::string_view text) {
    while (!text.empty()) {
      const std::size_t length = token_length(text);
      if (length == text.npos) throw Error(place(line_) + ": a quote or a comment is never closed");
      take(text.substr(0, length));
      line_ += std::ranges::count(text.substr(0, length), '\n');
      text.remove_prefix(length);
    }
    end_statement();
    std::erase_if(
        all_, [](const Transaction& each) { return each.statements.empty() || each.weight == 0; });
    return all_;
  }

 private:
  [[nodiscard]] std::string place(std::size_t line) const {
    return fmt::format("{}, line {}", name_, line);
  }

  void take(std::string_view token) {
    if (token.starts_with("--")) take_comment(to_lower(trim(token.substr(2))));
    if (token.starts_with("\\if"))
      throw Error(place(line_) + ": which branch runs is not known",
                  "write each as a transaction with a weight");
    if (token.starts_with("\\set "))
      numbers_.push_back(
          ':' +
          std::string(trim(token.substr(5)).substr(0, trim(token.substr(5)).find_first_of(" \t"))));
    // psql's \g and its kin end a statement too.
    if (token == ";" || token.starts_with("\\g")) return end_statement();
    if (is_blank(token)) {
      if (!text_.empty()) text_ += ' ';
      return;
    }
    if (text_.empty()) first_line_ = line_;
    brackets_ += token == "[" ? 1 : (token == "]" ? -1 : 0);
    if (token.size() < 2 || token[0] != ':' || token[1] == ':' || brackets_ > 0) {
      text_ += token;
      return;
    }
    if (std::ranges::count(variables_, token) == 0) variables_.push_back(token);
    text_ += fmt::format("${}{}", std::ranges::find(variables_, token) - variables_.begin() + 1,
                         std::ranges::count(numbers_, token) > 0 ? "::bigint" : "");
  }

  void take_comment(const std::string& comment) {
    const std::size_t value = comment.find_first_not_of(" \t:=", 6);
    if (!comment.starts_with("weight") || value == 6 || value == comment.npos) return;
    std::string digits = comment.substr(value);
    if (digits.starts_with("0,")) digits[1] = '.';
    const std::optional<double> weight = parse_number(digits);
    if (!weight && comment.find_first_of(":=") > value && std::isdigit(digits[0] & 0xFF) == 0)
      return;
    if (!weight || *weight < 0 || *weight > 1e15)
      throw Error(fmt::format("{}: the weight {} is not a plain number from 0 up", place(line_),
                              quote(digits)));
    // After a statement on its line, or inside a transaction, it is that one's.
    const bool is_earlier = !all_.empty() && (is_open_ || (text_.empty() && last_line_ == line_));
    (is_earlier ? all_.back().weight : weight_) = *weight;
  }

  void end_statement() {
    const std::string word = first_word(text_);
    if (word.empty() && text_.empty()) return;
    const bool begins = word == "begin" || word == "start";
    const bool ends = word == "commit" || word == "end" || word == "rollback";
    if (!is_open_ && !ends) all_.push_back({{}, std::exchange(weight_, 1)});
    if (!begins && !ends) all_.back().statements.push_back({text_, place(first_line_)});
    is_open_ = (is_open_ || begins) && !ends;
    last_line_ = line_;
    text_.clear();
    variables_.clear();
    brackets_ = 0;
  }

  const std::string& name_;
  std::vector<Transaction> all_;
  std::string text_;
  std::vector<std::string_view> variables_;
  std::vector<std::string> numbers_;  ///< The variables that pgbench's \set gives.
  std::size_t line_ = 1;
  std::size_t first_line_ = 0;
  std::size_t last_line_ = 0;
  double weight_ = 1;
  int brackets_ = 0;
  bool is_open_ = false;
};

}  // namespace

std::vector<Transaction> parse_script(std::string_view text, const std::string& name) {
  return ScriptReader(name).read(text);
}

std::string first_word(std::string_view statement) {
  for (const std::string_view word : words_of(statement)) {
    if (word != "(") return to_lower(word);
  }
  return {};
}

std::string with_casts(std::string_view statement) {
  constexpr std::array kTypes{"interval", "date", "timestamp", "timestamptz", "time"};
  const std::vector<std::string_view> words = words_of(statement);
  std::string text(statement);
  const auto replace = [&](std::size_t i, const std::string& with) {
    text.replace(words[i].data() - statement.data(), words[i].size(), with);
  };
  // From the end, so that earlier places stay right.
  for (std::size_t i = words.size(); i-- > 1;) {
    if (words[i][0] != '$') continue;
    if (std::ranges::count(kTypes, to_lower(words[i - 1])) > 0) {
      replace(i, fmt::format("{}::{}", words[i], words[i - 1]));
      replace(i - 1, "");
    } else if (i > 1 && i + 1 < words.size() && to_lower(words[i - 2]) == "extract" &&
               to_lower(words[i + 1]) == "from") {
      replace(i + 1, ",");
      replace(i - 2, "date_part");
    }
  }
  return text;
}

std::vector<std::string> assigned_columns(std::string_view statement) {
  const std::vector<std::string_view> words = words_of(statement);
  std::vector<std::string> columns;
  bool assigning = false;
  for (std::size_t i = 1, depth = 0; i + 1 < words.size(); ++i) {
    const std::string before = to_lower(words[i - 1]);
    depth += before == "(" ? 1 : (before == ")" ? -1 : 0);
    if (before == "set") std::tie(assigning, depth) = std::pair(true, 0);
    if (depth == 0 && (before == "where" || before == "from")) assigning = false;
    if (!assigning || depth > 0 || words[i + 1] != "=" || (before != "set" && before != ","))
      continue;
    columns.push_back(words[i][0] == '"' ? std::string(words[i].substr(1, words[i].size() - 2))
                                         : to_lower(words[i]));
  }
  return columns;
}

}  // namespace flashcast::sql
