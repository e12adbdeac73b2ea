#include "tools/layout/sql/pgbench/expressions.h"

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>
#include <numbers>

#include "base/numbers.h"
#include "base/text.h"
#include "tools/layout/sql/syntax.h"
#include "tools/layout/sql/tokens.h"

namespace flashcast::sql {

struct Expression::Tree {
  nlohmann::json root;
};

namespace {

using Type = Value::Type;
using Values = std::vector<Value>;
using Term = nlohmann::json;

/// Variables become quoted columns. So do functions' names, of which `int` is a keyword in SQL, and
/// numbers, of which the parser's JSON drops some.
std::string as_select(std::string_view expression) {
  std::string text = "SELECT";
  const std::vector<std::string_view> words = words_of(expression);
  for (std::size_t i = 0; i < words.size(); ++i) {
    const std::string word = to_lower(words[i]);
    const bool is_function =
        i + 1 < words.size() && words[i + 1] == "(" && std::isalpha(word[0] & 0xFF) != 0 &&
        std::ranges::count(std::array{"and", "or", "not", "case", "when", "then", "else"}, word) ==
            0;
    if (word == ":" && i + 1 < words.size()) {
      text.append(" \":").append(words[++i]) += '"';
    } else {
      text += is_function || parse_exactly<double>(word) ? " \"" + word + '"' : ' ' + word;
    }
  }
  return text;
}

/// By bisection, as only a few are needed.
double normal_quantile(double share, double limit) {
  const auto below = [](double x) { return std::erf(x / std::numbers::sqrt2); };
  double low = -limit;
  double high = limit;
  for (int step = 0; step < 40; ++step) {
    const double middle = (low + high) / 2;
    (below(middle) < (2 * share - 1) * below(limit) ? low : high) = middle;
  }
  return low;
}

/// How far into its range a random function's quantile lies.
double place_of(const std::string& function, double share, double range, double parameter) {
  if (function == "random_exponential")
    return -std::log1p(share * std::expm1(-parameter)) / parameter;
  if (function == "random_gaussian")
    return 0.5 + normal_quantile(share, parameter) / (2 * parameter);
  if (function != "random_zipfian") return share;
  // That of a power law with the same exponent, which is near.
  const double power = 1 - parameter;
  return (std::pow(1 + share * (std::pow(range + 1, power) - 1), 1 / power) - 1) / range;
}

class TermValues {
 public:
  TermValues(const Variables& variables, const Expression::Draw& draw)
      : variables_(variables), draw_(draw) {}

  Value of(const Term& term) {
    if (!term.is_object() || term.empty()) return {};
    const std::string& type = term.begin().key();
    const Term& node = term.begin().value();
    if (type == "ColumnRef") return of_name(name_in(node.at("fields")));
    if (type == "A_Const" && node.contains("boolval"))
      return {Type::boolean, node["boolval"].value("boolval", false) ? 1.0 : 0.0};
    if (type == "CaseExpr") return of_case(node);
    Values values;
    for (const char* side : {"lexpr", "rexpr", "arg"}) {
      if (node.contains(side)) values.push_back(of(node[side]));
    }
    for (const Term& argument : node.value("args", Term::array())) values.push_back(of(argument));
    if (values.size() > 1000 || std::ranges::any_of(values, [](const Value& each) {
          return each.type == Type::unknown || each.type == Type::text;
        }))
      return {};
    Value result = applied(type, node, values);
    result.varies |= std::ranges::any_of(values, &Value::varies);
    if (result.type == Type::integer) result.number = std::trunc(result.number);
    return std::isfinite(result.number) &&
                   (result.type != Type::integer || std::abs(result.number) < 9.2e18)
               ? result
               : Value();
  }

 private:
  static std::string name_in(const Term& parts) {
    return parts.back().value("String", Term::object()).value("sval", "");
  }
  static Value truth(bool holds) { return {Type::boolean, holds ? 1.0 : 0.0}; }
  static Type type_of(const Values& values) {
    return std::ranges::count(values, Type::real, &Value::type) > 0 ? Type::real : Type::integer;
  }

  [[nodiscard]] Value of_name(const std::string& name) const {
    const auto found = name.starts_with(':') ? variables_.find(name.substr(1)) : variables_.end();
    if (found != variables_.end()) return found->second;
    const Value number = Value::of_text(name);
    return number.type != Type::text ? number : Value();
  }

  Value applied(const std::string& type, const Term& node, const Values& values) {
    if (type == "A_Expr") return of_operator(name_in(node.at("name")), values);
    if (type == "FuncCall") return of_function(name_in(node.at("funcname")), values);
    if (type == "BoolExpr") return of_logic(node.value("boolop", ""), values);
    if (type == "NullTest") return truth(node.value("nulltesttype", "") != "IS_NULL");
    if (type == "BooleanTest") return of_test(node.value("booltesttype", ""), values.at(0));
    return {};
  }

  Value of_case(const Term& node) {
    bool varies = false;
    Term chosen = node.value("defresult", Term());
    for (const Term& branch : node.at("args")) {
      const Value condition = of(branch.at("CaseWhen").at("expr"));
      if (condition.type == Type::unknown) return {};
      varies |= condition.varies;
      if (condition.number == 0) continue;
      chosen = branch["CaseWhen"].at("result");
      break;
    }
    Value result = of(chosen);
    result.varies |= varies;
    return result;
  }

  static Value of_logic(const std::string& operation, const Values& values) {
    const auto true_ones =
        std::ranges::count_if(values, [](const Value& each) { return each.number != 0; });
    return truth(operation == "AND_EXPR" ? true_ones == std::ssize(values)
                                         : (true_ones > 0) == (operation == "OR_EXPR"));
  }

  static Value of_test(const std::string& test, const Value& value) {
    return truth((value.number != 0) == (test == "IS_TRUE" || test == "IS_NOT_FALSE"));
  }

  static Value of_operator(const std::string& name, const Values& values) {
    if (values.empty()) return {};
    const double a = values.size() > 1 ? values.front().number : 0;
    const double b = values.back().number;
    const std::map<std::string, double> arithmetic{
        {"+", a + b}, {"-", a - b}, {"*", a * b}, {"/", a / b}, {"%", std::fmod(a, b)}};
    if (arithmetic.contains(name)) return {type_of(values), arithmetic.at(name)};
    const std::map<std::string, bool> tests{{"=", a == b},  {"<>", a != b}, {"<", a < b},
                                            {"<=", a <= b}, {">", a > b},   {">=", a >= b}};
    if (tests.contains(name)) return truth(tests.at(name));
    if (type_of(values) == Type::real) return {};
    const auto x = static_cast<std::int64_t>(a);
    const auto y = static_cast<std::int64_t>(b);
    const std::map<std::string, std::int64_t> bits{{"&", x & y},          {"|", x | y},
                                                   {"#", x ^ y},          {"~", ~y},
                                                   {"<<", x << (y & 63)}, {">>", x >> (y & 63)}};
    return bits.contains(name) ? Value{Type::integer, static_cast<double>(bits.at(name))} : Value();
  }

  Value of_function(const std::string& name, const Values& values) {
    if (name == "pi") return {Type::real, std::numbers::pi};
    if (values.empty()) return {};
    const double a = values[0].number;
    const double b = values.size() > 1 ? values[1].number : NAN;
    const std::map<std::string, double> reals{{"double", a},           {"exp", std::exp(a)},
                                              {"ln", std::log(a)},     {"sqrt", std::sqrt(a)},
                                              {"pow", std::pow(a, b)}, {"power", std::pow(a, b)}};
    if (reals.contains(name)) return {Type::real, reals.at(name)};
    if (name == "debug") return values[0];
    if (name == "abs") return {values[0].type, std::abs(a)};
    if (name == "int") return {Type::integer, a};
    if (name == "mod") return {Type::integer, std::fmod(a, b)};
    if (name == "least")
      return {type_of(values), std::ranges::min_element(values, {}, &Value::number)->number};
    if (name == "greatest")
      return {type_of(values), std::ranges::max_element(values, {}, &Value::number)->number};
    // These scatter their argument, and any such number will do.
    if (name.starts_with("hash"))
      return {Type::integer, std::floor((draw_() + 0.123456789) * 1e15)};
    if (name == "permute") return {Type::integer, draw_() * b};
    if (!name.starts_with("random") || !(b >= a)) return {};
    const double place = place_of(name, draw_(), b - a + 1, values.back().number);
    return {Type::integer, std::min(a + std::floor(place * (b - a + 1)), b), {}, true};
  }

  const Variables& variables_;
  const Expression::Draw& draw_;
};

}  // namespace

Expression::Expression(std::string_view text) {
  constexpr std::size_t kLongestExpression = 2000;
  const std::optional<std::string> json =
      text.size() <= kLongestExpression ? parse_tree(as_select(text)) : std::nullopt;
  const Term tree = Term::parse(json.value_or(""), nullptr, false);
  const Term::json_pointer place("/stmts/0/stmt/SelectStmt/targetList/0/ResTarget/val");
  tree_ = std::make_shared<const Tree>(Tree{tree.contains(place) ? tree[place] : Term()});
}

Value Expression::evaluate(const Variables& variables, const Draw& draw) const {
  try {
    return TermValues(variables, draw).of(tree_->root);
  } catch (const std::exception&) {
    return {};  // It is SQL that pgbench does not have.
  }
}

}  // namespace flashcast::sql
