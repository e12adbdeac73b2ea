#pragma once

#include <string>
#include <vector>

namespace flashcast::sql {

struct Statement {
  std::string text;
  std::string place;             ///< For messages, such as "mix.sql, line 3".
  std::string plan{};            ///< From EXPLAIN (FORMAT JSON, VERBOSE); empty if it did not plan.
  bool picks_partition = false;  ///< The plan has every partition, of which a parameter picks one.
};

struct Transaction {
  std::vector<Statement> statements;
  double weight = 1;
  double commits = 1;  ///< Below 1 for a statement that shares its commit with unknown others.
};

/// Statements end at semicolons, and each is a transaction unless it stands between BEGIN and
/// COMMIT. A comment `-- weight: N` before one weighs it. As in pgbench's scripts, `:name` is a
/// parameter and a line that starts with a backslash is skipped. Errors name the line.
std::vector<Transaction> parse_script(std::string_view text, const std::string& name);

/// The first word, in lower case, after any comments and brackets.
std::string first_word(std::string_view statement);

/// pg_stat_statements writes `interval $1` and `extract($1 from t)`, which do not parse. This mends
/// them.
std::string with_casts(std::string_view statement);

/// In an UPDATE, the columns that it sets.
std::vector<std::string> assigned_columns(std::string_view statement);

}  // namespace flashcast::sql
