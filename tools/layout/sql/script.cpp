#include "tools/layout/sql/script.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <random>
#include <set>
#include <utility>

#include "base/error.h"
#include "base/text.h"
#include "tools/layout/sql/pgbench/commands.h"
#include "tools/layout/sql/pgbench/expressions.h"
#include "tools/layout/sql/syntax.h"
#include "tools/layout/sql/tokens.h"

namespace flashcast::sql {
namespace {

std::string place_in(const std::string& name, const ScriptCommand& command) {
  return fmt::format("{}, line {}", name, command.line);
}

/// Nothing if it is another comment.
std::optional<double> weight_in(const ScriptCommand& command, const std::string& name) {
  if (command.kind != ScriptCommand::Kind::comment) return std::nullopt;
  const std::string comment = to_lower(command.text);
  const std::size_t value = comment.find_first_not_of(" \t:=", 6);
  if (!comment.starts_with("weight") || value == 6 || value == comment.npos) return std::nullopt;
  std::string digits = comment.substr(value);
  if (digits.starts_with("0,")) digits[1] = '.';
  const std::optional<double> weight = parse_number(digits);
  if (!weight && comment.find_first_of(":=") > value && std::isdigit(digits[0] & 0xFF) == 0)
    return std::nullopt;
  if (!weight || *weight < 0 || *weight > 1e15)
    throw Error(fmt::format("{}: the weight {} is not a plain number from 0 up",
                            place_in(name, command), quote(digits)));
  return weight;
}

/// Removes the first word, and returns it.
std::string take_word(std::string_view& text) {
  text = trim(text);
  std::string word(text.substr(0, text.find_first_of(" \t")));
  text = trim(text.substr(word.size()));
  return word;
}

/// A meta-command, taken apart.
struct Meta {
  explicit Meta(std::string_view text) : word(to_lower(take_word(text))) {
    if (word == "set" || word == "setshell" || word == "gset" || word == "aset")
      variable = take_word(text);
    argument = text;
    if (word == "set" || word == "if" || word == "elif") expression.emplace(text);
  }

  /// psql has `\set` too, and its own settings are in capitals.
  [[nodiscard]] bool is_pgbenchs() const {
    static const std::set<std::string> kWords{"aset",  "gset",  "if",           "setshell",
                                              "shell", "sleep", "startpipeline"};
    static const std::set<std::string> kSettings{
        "AUTOCOMMIT",    "ECHO",  "FETCH_COUNT", "ON_ERROR_ROLLBACK",
        "ON_ERROR_STOP", "QUIET", "VERBOSITY"};
    return kWords.contains(word) || (word == "set" && !kSettings.contains(variable));
  }

  std::string word;
  std::string variable;
  std::string argument;
  std::optional<Expression> expression;
};

/// Runs a script's meta-commands, and says which of its other commands they let through.
class ScriptRunner {
 public:
  using Visit = std::function<void(std::size_t index, const Variables& variables)>;

  ScriptRunner(const std::vector<ScriptCommand>& commands, const std::string& name,
               const Variables& given)
      : commands_(commands), name_(name), given_(given) {
    given_.insert({{"client_id", Value::of_text("0")}, {"scale", Value::of_text("1")}});
    for (std::size_t i = 0; i < commands.size(); ++i) {
      if (commands[i].kind == ScriptCommand::Kind::meta) metas_.emplace(i, commands[i].text);
    }
  }

  [[nodiscard]] bool has(const std::function<bool(const Meta&)>& test) const {
    return std::ranges::any_of(metas_, [&](const auto& each) { return test(each.second); });
  }

  void run(const Expression::Draw& draw, const Visit& visit) {
    variables_ = given_;
    branches_.clear();
    for (std::size_t i = 0; i < commands_.size(); ++i) {
      const auto meta = metas_.find(i);
      if (meta != metas_.end() && take_branch(meta->second, commands_[i], draw)) continue;
      if (!is_active()) continue;
      if (meta == metas_.end()) {
        visit(i, variables_);
      } else {
        assign(meta->second, i, draw);
      }
    }
    if (!branches_.empty()) throw Error(name_ + ": an \\if has no \\endif");
  }

 private:
  enum class Branch { running, waiting, over };

  [[nodiscard]] bool is_active() const {
    return branches_.empty() || branches_.back() == Branch::running;
  }

  /// Returns false if it is no part of a conditional.
  bool take_branch(const Meta& meta, const ScriptCommand& command, const Expression::Draw& draw) {
    const auto tested = [&] {
      const Value value = meta.expression ? meta.expression->evaluate(variables_, draw)
                                          : Value{Value::Type::boolean, 1};
      if (value.type == Value::Type::unknown || value.type == Value::Type::text)
        throw Error(
            place_in(name_, command) + ": which branch runs is not known",
            "give its variables with --define, or write each branch as a script with a weight");
      return value.number != 0 ? Branch::running : Branch::waiting;
    };
    if (meta.word == "if") {
      branches_.push_back(is_active() ? tested() : Branch::over);
      return true;
    }
    if (meta.word != "elif" && meta.word != "else" && meta.word != "endif") return false;
    if (branches_.empty())
      throw Error(fmt::format("{}: there is no \\if before it", place_in(name_, command)));
    if (meta.word == "endif") {
      branches_.pop_back();
    } else {
      branches_.back() = branches_.back() == Branch::waiting ? tested() : Branch::over;
    }
    return true;
  }

  void assign(const Meta& meta, std::size_t index, const Expression::Draw& draw) {
    if (meta.word == "set" || meta.word == "setshell")
      variables_[meta.variable] =
          meta.expression ? meta.expression->evaluate(variables_, draw) : Value();
    if ((meta.word != "gset" && meta.word != "aset") || index == 0) return;
    // The query's columns become variables. Each is named by the last word before its comma.
    const std::vector<std::string_view> words = words_of(commands_[index - 1].text);
    for (std::size_t i = 0; i < words.size(); ++i) {
      const std::string next = i + 1 < words.size() ? to_lower(words[i + 1]) : ",";
      const std::string name = meta.variable + identifier_of(words[i]);
      // A value that --define gave stands for what the query would find.
      if ((next == "," || next == "from") && (i == 0 || words[i - 1] != ":") &&
          !given_.contains(name))
        variables_[name] = {};
    }
  }

  const std::vector<ScriptCommand>& commands_;
  const std::string& name_;
  Variables given_;
  std::map<std::size_t, Meta> metas_;
  Variables variables_;
  std::vector<Branch> branches_;
};

/// Gathers statements into transactions.
class TransactionList {
 public:
  void weigh(double weight, bool trails) {
    // After a statement on its line, or inside a transaction, it is that one's.
    (!all_.empty() && (is_open_ || trails) ? all_.back().weight : weight_) = weight;
  }

  void add(Statement statement, bool is_joined) {
    using Kind = Syntax::Kind;
    const Syntax syntax = syntax_of(statement.text);
    const bool ends = syntax.kind == Kind::end || syntax.kind == Kind::chain;
    if ((!is_open_ && !was_joined_ && !ends) || syntax.kind == Kind::chain)
      all_.push_back({{}, std::exchange(weight_, 1)});
    was_joined_ = is_joined && !ends;
    is_open_ = syntax.kind == Kind::begin || syntax.kind == Kind::chain || (is_open_ && !ends);
    if (syntax.kind == Kind::begin || ends || syntax.kind == Kind::harmless) return;
    if (syntax.kind == Kind::declare || syntax.kind == Kind::prepare) {
      (syntax.kind == Kind::declare ? cursors_ : prepared_)[syntax.name] = {syntax.inner};
      return;
    }
    const auto prepared = prepared_.find(syntax.name);
    if (syntax.kind == Kind::execute && prepared != prepared_.end())
      statement = {prepared->second.text, statement.place};
    if (syntax.kind == Kind::fetch && cursors_.contains(syntax.name))
      return fetch(cursors_[syntax.name], syntax.rows, statement.place);
    all_.back().statements.push_back(std::move(statement));
  }

  std::vector<Transaction> take() {
    std::erase_if(
        all_, [](const Transaction& each) { return each.statements.empty() || each.weight == 0; });
    return std::move(all_);
  }

 private:
  struct Query {
    std::string text;
    double fetched = 0;
    std::optional<std::pair<std::size_t, std::size_t>> place{};  ///< Its transaction and statement.
  };

  /// All of a cursor's fetches are one run of its query, as far as they reach.
  void fetch(Query& cursor, double rows, const std::string& place) {
    if (!cursor.place) {
      cursor.place = {all_.size() - 1, all_.back().statements.size()};
      all_.back().statements.push_back({{}, place});
    }
    cursor.fetched += rows;
    all_[cursor.place->first].statements[cursor.place->second].text =
        std::isinf(cursor.fetched) ? cursor.text
                                   : fmt::format("SELECT * FROM ({}) AS fetched LIMIT {:.0f}",
                                                 cursor.text, cursor.fetched);
  }

  std::vector<Transaction> all_;
  std::map<std::string, Query> cursors_;
  std::map<std::string, Query> prepared_;
  double weight_ = 1;
  bool is_open_ = false;
  bool was_joined_ = false;
};

/// A way through a script's conditionals.
struct ScriptPath {
  double runs = 0;
  std::vector<double> draws{};  ///< Of the run whose values are the most typical.
  double oddness = HUGE_VAL;
};

std::vector<ScriptPath> paths_through(ScriptRunner& runner, const std::string& name) {
  constexpr int kRuns = 4000;
  constexpr std::size_t kMostPaths = 256;
  if (!runner.has([](const Meta& meta) { return meta.word == "if"; })) return {{1}};
  std::map<std::vector<std::size_t>, ScriptPath> paths;
  std::mt19937_64 random(1);
  for (int run = 0; run < kRuns; ++run) {
    std::vector<std::size_t> visited;
    std::vector<double> draws;
    runner.run([&] { return draws.emplace_back(static_cast<double>(random() >> 11) * 0x1p-53); },
               [&](std::size_t index, const Variables&) { visited.push_back(index); });
    double oddness = 0;
    for (const double draw : draws) oddness += std::abs(draw - 0.5);
    ScriptPath& path = paths[visited];
    path.runs += 1.0 / kRuns;
    if (oddness < path.oddness) path = {path.runs, std::move(draws), oddness};
    if (paths.size() > kMostPaths)
      throw Error(
          fmt::format("{} has more than the limit of {} ways through its \\if", name, kMostPaths));
  }
  std::vector<ScriptPath> all;
  all.reserve(paths.size());
  for (auto& [visited, path] : paths) all.push_back(std::move(path));
  return all;
}

Transaction as_one_run(std::vector<Transaction> transactions, double weight) {
  Transaction run{{}, weight};
  for (Transaction& each : transactions) {
    if (!run.statements.empty()) run.statements.back().commits = true;
    std::ranges::move(each.statements, std::back_inserter(run.statements));
  }
  return run;
}

}  // namespace

std::vector<Transaction> parse_script(std::string_view text, const std::string& name,
                                      const ScriptOptions& options) {
  const std::vector<ScriptCommand> commands = split_script(text, name);
  ScriptRunner runner(commands, name, options.variables);
  const auto first =
      std::ranges::find(commands, ScriptCommand::Kind::statement, &ScriptCommand::kind);
  const auto weighs = [&](const ScriptCommand& command) {
    return weight_in(command, name).has_value();
  };
  const bool weighs_parts = std::any_of(first, commands.end(), weighs);
  const bool is_one_script =
      !weighs_parts && (options.is_pgbench || runner.has(&Meta::is_pgbenchs));

  std::vector<Transaction> all;
  for (const ScriptPath& path : paths_through(runner, name)) {
    TransactionList list;
    double weight = 1;
    runner.run(
        [&, next = std::size_t{0}]() mutable {
          return next < path.draws.size() ? path.draws[next++] : 0.5;
        },
        [&](std::size_t index, const Variables& variables) {
          const ScriptCommand& command = commands[index];
          if (const std::optional<double> given = weight_in(command, name))
            is_one_script ? void(weight = *given) : list.weigh(*given, command.is_joined);
          if (command.kind != ScriptCommand::Kind::statement) return;
          Statement statement{with_variables(command.text, variables, false),
                              place_in(name, command)};
          statement.with_parameters = with_variables(command.text, variables, true);
          if (statement.with_parameters == statement.text) statement.with_parameters.clear();
          list.add(std::move(statement), command.is_joined);
        });
    std::vector<Transaction> found = list.take();
    if (is_one_script) found = {as_one_run(std::move(found), weight)};
    for (Transaction& each : found) each.weight *= path.runs;
    std::ranges::move(found, std::back_inserter(all));
  }
  std::erase_if(all, [](const Transaction& each) { return each.weight == 0; });
  return all;
}

}  // namespace flashcast::sql
