#pragma once

#include <memory>
#include <string>
#include <vector>

#include "base/error.h"

struct pg_conn;

namespace flashcast::postgres {

/// The server's refusal of a statement.
class ServerError : public Error {
 public:
  ServerError(const std::string& message, std::string sql_state, std::size_t position)
      : Error(message), state(std::move(sql_state)), character(position) {}

  std::string state;      ///< Its SQLSTATE.
  std::size_t character;  ///< Where in the statement, from 1; or 0.
};

/// Marks our own statements, so that pg_stat_statements' rows for them can be left out.
inline constexpr std::string_view kOurMark = "/* flashcast */";

/// A read-only transaction, which is never committed. It waits at most 5 s for a lock.
class Session {
 public:
  using Rows = std::vector<std::vector<std::string>>;

  /// `connection` is a database's name, a URI or libpq's keywords; libpq's variables and files fill
  /// in the rest. Throws if the server cannot be reached.
  explicit Session(const std::string& connection);

  /// One of our own, with only pg_catalog on the search path. A null is empty. A failure throws,
  /// and leaves the transaction usable.
  Rows query(const std::string& text);

  /// The OIDs of a statement's parameters' types, from `$1` on. 0 leaves one to the server.
  using Types = std::vector<unsigned>;

  /// Has a statement parsed, and returns all its parameters' types. Throws a ServerError.
  Types parse(const std::string& statement, const Types& types);

  /// The plan of one statement, which is not run. With parameters it is the generic plan, in which
  /// they stand as nulls. `turned_off` names settings of the planner. Throws a ServerError.
  std::string explain(const std::string& statement, const Types& types,
                      const std::vector<std::string>& turned_off = {});

  /// Whether it is reached through a socket file or loopback.
  [[nodiscard]] bool is_local() const;

 private:
  Rows run(const std::string& text);

  std::unique_ptr<pg_conn, void (*)(pg_conn*)> connection_;
  unsigned prepared_ = 0;
};

}  // namespace flashcast::postgres
