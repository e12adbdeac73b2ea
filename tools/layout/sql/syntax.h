#pragma once

// What a statement is, by PostgreSQL's own parser in libpg_query.

#include <limits>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace flashcast::sql {

struct Syntax {
  enum class Kind {
    query,
    insert,
    change,  ///< UPDATE, DELETE or MERGE.
    begin,
    end,       ///< A commit or a whole rollback.
    chain,     ///< One that begins the next transaction.
    harmless,  ///< It touches no page: a savepoint, SHOW, LOCK, CLOSE.
    declare,
    fetch,  ///< Or MOVE.
    prepare,
    execute,
    procedure,  ///< CALL or DO.
    create,     ///< Or REFRESH.
    other,
  };

  Kind kind = Kind::other;
  bool changes_in_with = false;
  /// By any UPDATE, MERGE or ON CONFLICT in it.
  std::vector<std::string> assigned_columns{};
  std::string name{};   ///< Of a cursor, a prepared statement or a procedure.
  std::string inner{};  ///< The query of a DECLARE, or the statement of a PREPARE.
  double rows = std::numeric_limits<double>::infinity();  ///< That a FETCH takes.

  [[nodiscard]] bool writes() const {
    return kind == Kind::insert || kind == Kind::change || changes_in_with;
  }
};

/// What the parser refuses may be of a later release, so that goes by its first word, and the
/// server is left to judge it.
Syntax syntax_of(std::string_view statement);

/// As JSON; nothing if it does not parse.
std::optional<std::string> parse_tree(const std::string& statement);

}  // namespace flashcast::sql
