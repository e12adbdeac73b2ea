#include "tools/layout/sql/script.h"

#include <fmt/core.h>

#include <algorithm>
#include <optional>
#include <tuple>
#include <utility>

#include "base/error.h"
#include "base/text.h"
#include "tools/layout/sql/tokens.h"

namespace flashcast::sql {
namespace {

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
  // The server would take it for the statement's end.
  if (const std::size_t at = text.find('\0'); at != text.npos)
    throw Error(fmt::format("{}, line {}: there is a zero byte, so this is not SQL", name,
                            1 + std::ranges::count(text.substr(0, at), '\n')));
  return ScriptReader(name).read(text);
}

std::string first_word(std::string_view statement) {
  for (const std::string_view word : words_of(statement)) {
    if (word != "(") return to_lower(word);
  }
  return {};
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
    columns.push_back(identifier_of(words[i]));
  }
  return columns;
}

}  // namespace flashcast::sql
