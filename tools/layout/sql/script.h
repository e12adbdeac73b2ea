#pragma once

#include <optional>
#include <string>
#include <vector>

namespace flashcast::sql {

/// What the server counted for a call of a statement, on average.
struct Measured {
  double pages = 0;  ///< Of shared buffers, hit or read. A page counts each time it is touched.
  double temp_pages = 0;  ///< Written.
  double rows = 0;        ///< Returned or changed.
  double wal_bytes = 0;   ///< 0 before PostgreSQL 13.
  double wal_page_images = 0;
  double calls = 1;  ///< In all.
};

struct Statement {
  std::string text;
  std::string place;   ///< For messages, such as "mix.sql, line 3".
  std::string plan{};  ///< From EXPLAIN (FORMAT JSON, VERBOSE); empty if it did not plan.
  std::optional<Measured> measured{};
  /// With `measured`: what the planner might choose once it knows the parameters.
  std::vector<std::string> other_plans{};
  bool is_copy = false;  ///< `text` is an INSERT that stands for a COPY.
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

/// In an UPDATE, the columns that it sets.
std::vector<std::string> assigned_columns(std::string_view statement);

}  // namespace flashcast::sql
