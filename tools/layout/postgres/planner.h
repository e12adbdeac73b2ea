#pragma once

#include <functional>
#include <map>
#include <optional>

#include "tools/layout/postgres/session.h"
#include "tools/layout/sql/script.h"

namespace flashcast::postgres {

/// Gets statements' plans from a server.
class Planner {
 public:
  /// The session must outlive it.
  Planner(Session& session, bool has_partitions)
      : session_(session), has_partitions_(has_partitions) {}

  /// Fills in its plans, or throws with the server's message. Where the server cannot work out a
  /// parameter's type, as in `count($1)`, the usual types are tried.
  void plan(sql::Statement& statement);

 private:
  unsigned without_domain(unsigned type);
  std::string explain(const std::string& text, const Session::Types& types,
                      std::vector<std::string> turned_off);

  /// A plan for the statement with an index's constants put back.
  struct IndexPlan {
    std::string index;
    double scans;  ///< Of that index, by the server's count.
    std::string plan;
  };
  /// For the partial indexes, and those on expressions, of the tables that pass the test.
  std::vector<IndexPlan> plans_with_index_constants(
      const std::string& text, const Session::Types& types,
      const std::function<bool(const std::string& table)>& is_used);
  std::string generic_plan(const std::string& text, const Session::Types& types);

  Session& session_;
  bool has_partitions_;
  std::optional<Session::Rows> special_indexes_;  ///< Read when they are first needed.
  std::map<unsigned, unsigned> base_types_;
};

}  // namespace flashcast::postgres
