#pragma once

#include <optional>
#include <string>
#include <vector>

#include "tools/layout/sql/pgbench/variables.h"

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
  /// If `text` has typical values for variables that are random: the same with parameters for them.
  std::string with_parameters{};
  bool commits = false;  ///< Before the next of the same script.
};

/// One unit of throughput: a transaction, or a run of a pgbench script.
struct Transaction {
  std::vector<Statement> statements;
  double weight = 1;
  double commits = 1;  ///< Below 1 for a statement that shares its commit with unknown others.
};

struct ScriptOptions {
  bool is_pgbench = false;  ///< Even if nothing in it shows that.
  Variables variables{};    ///< As from pgbench's -D.
};

/// Each statement is a transaction, unless it stands between BEGIN and COMMIT, and a comment
/// `-- weight: N` before one weighs it. But a file that has pgbench's meta-commands, and no such
/// weights for its parts, is one script; each way through its `\if` has the weight of its chance.
/// Errors name the line.
std::vector<Transaction> parse_script(std::string_view text, const std::string& name,
                                      const ScriptOptions& options = {});

}  // namespace flashcast::sql
