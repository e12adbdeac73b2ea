#include "tools/layout/sql/pgbench/variables.h"

#include <fmt/core.h>

#include <algorithm>
#include <cctype>
#include <cmath>
#include <vector>

#include "base/numbers.h"
#include "tools/layout/sql/tokens.h"

namespace flashcast::sql {
namespace {

bool is_name_byte(char c) { return std::isalnum(c & 0xFF) != 0 || c == '_' || (c & 0x80) != 0; }

const char* cast_for(const Value& value) {
  if (value.type == Value::Type::real) return "::numeric";
  if (value.type == Value::Type::boolean) return "::boolean";
  return std::abs(value.number) < 2147483648.0 ? "::integer" : "::bigint";
}

/// Where a place in a statement lies.
struct PlaceInSql {
  std::string_view quoted{};  ///< The string or identifier, if it is within one.
  bool in_subscript = false;
};

PlaceInSql surroundings_of(const char* place, const std::vector<std::string_view>& words) {
  std::vector<bool> brackets;  // Whether each is a subscript's, and not an array's.
  for (std::size_t i = 0; i < words.size() && words[i].data() < place; ++i) {
    if (place < words[i].end() && words[i].find_first_of("'\"$") < 3) return {words[i]};
    if (words[i] == "[") brackets.push_back(i > 0 && identifier_of(words[i - 1]) != "array");
    if (words[i] == "]" && !brackets.empty()) brackets.pop_back();
  }
  return {{}, !brackets.empty() && brackets.back()};
}

}  // namespace

Value Value::of_text(std::string_view text) {
  if (const auto whole = parse_exactly<std::int64_t>(text))
    return {Type::integer, static_cast<double>(*whole)};
  const auto real = parse_exactly<double>(text);
  return real && std::isfinite(*real) ? Value{Type::real, *real}
                                      : Value{Type::text, 0, std::string(text)};
}

std::string Value::printed() const {
  if (type == Type::boolean) return number != 0 ? "true" : "false";
  if (type == Type::integer) return fmt::format("{:.0f}", number + 0.0);
  return type == Type::real ? fmt::format("{:.15g}", number) : text;
}

std::string with_variables(std::string_view statement, const Variables& variables,
                           bool keeps_varying) {
  const std::vector<std::string_view> words = words_of(statement);
  std::vector<std::string_view> parameters;
  int own_parameters = 0;
  for (const std::string_view word : words) {
    if (is_parameter(word))
      own_parameters =
          std::max<int>(own_parameters, parse_exactly<std::uint16_t>(word.substr(1)).value_or(0));
  }
  const auto parameter_for = [&](std::string_view name) {
    if (std::ranges::count(parameters, name) == 0) parameters.push_back(name);
    return fmt::format(
        "${}", own_parameters + 1 + (std::ranges::find(parameters, name) - parameters.begin()));
  };

  std::string text;
  std::size_t done = 0;
  for (std::size_t at = 0; (at = statement.find(':', at)) != statement.npos;) {
    const std::size_t colons =
        std::min(statement.find_first_not_of(':', at), statement.size()) - at;
    const std::string_view rest = statement.substr(at + colons);
    const std::string_view name(rest.begin(), std::ranges::find_if_not(rest, is_name_byte));
    std::size_t start = std::exchange(at, at + colons + name.size());
    if (colons > 1 || name.empty() || std::isdigit(name[0] & 0xFF) != 0) continue;
    const auto found = variables.find(name);
    const Value value = found != variables.end() ? found->second : Value();
    const auto [quoted, in_subscript] = surroundings_of(&statement[start], words);
    const bool stands_alone = quoted.empty() && (start == 0 || !is_name_byte(statement[start - 1]));
    std::string with;
    if (value.type != Value::Type::unknown) {
      with = keeps_varying && value.varies && stands_alone ? parameter_for(name) + cast_for(value)
                                                           : value.printed();
    } else if (found != variables.end() && quoted == fmt::format("':{}'", name)) {
      --start;
      ++at;
      with = parameter_for(name);
    } else if (stands_alone && (found != variables.end() || !in_subscript)) {
      with = parameter_for(name);
    } else {
      continue;
    }
    text.append(statement.substr(done, start - done)).append(with);
    done = at;
  }
  return text.append(statement.substr(done));
}

}  // namespace flashcast::sql
