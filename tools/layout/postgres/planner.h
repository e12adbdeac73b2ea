#pragma once

#include <map>
#include <optional>

#include "tools/layout/postgres/session.h"
#include "tools/layout/sql/script.h"

namespace flashcast::postgres {

/// Gets statements' plans from a server.
class Planner {
 public:
  /// The session must outlive it.
  explicit Planner(Session& session) : session_(session) {}

  /// Fills in its plans, or throws with the server's message. Where the server cannot work out a
  /// parameter's type, as in `count($1)`, the usual types are tried.
  void plan(sql::Statement& statement);

 private:
  unsigned without_domain(unsigned type);
  std::string explain(const std::string& text, const Session::Types& types,
                      std::vector<std::string> turned_off);

  /// The plans that use a partial index, or one on an expression, once its constants are put back.
  std::vector<std::string> plans_with_index_constants(const std::string& text,
                                                      const Session::Types& types,
                                                      const std::string& generic);

  Session& session_;
  /// The table's name, the index's name, and its expressions and predicate.
  std::optional<Session::Rows> special_indexes_;
  std::map<unsigned, unsigned> base_types_;
};

}  // namespace flashcast::postgres
