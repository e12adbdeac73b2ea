#pragma once

// A plan, reduced to what it does with pages: flows of steps, each over a part of its run time.

#include <set>

#include "tools/layout/sql/catalog.h"
#include "tools/layout/sql/script.h"

namespace flashcast::sql {

/// As shares of a transaction's time.
struct QuerySpan {
  double from = 0;
  double to = 1;

  [[nodiscard]] double at(double share) const { return from + share * (to - from); }
  [[nodiscard]] QuerySpan part(double first, double last) const { return {at(first), at(last)}; }
};

struct Flow {
  enum class Kind : std::uint8_t {
    scan,     ///< A step is a page of a table, in order.
    index,    ///< A step is an entry of an index, and perhaps its row.
    bitmap,   ///< A step is a page of a table, in order but with holes.
    insert,   ///< A step is a row.
    spill,    ///< A step is a page of a temporary file, written;
    unspill,  ///< or read back.
  };
  enum class Change : std::uint8_t { none, lock, update, update_of_key, remove };
  /// What rests on the planner's guess at a parameter.
  enum class Guess : std::uint8_t { nothing, steps, loops };

  Kind kind;
  std::size_t file;  ///< A relation, or the number of a temporary file within the transaction.
  QuerySpan span;
  double loops = 1;
  double steps = 1;  ///< In each loop.

  double correlation = 1;   ///< Of an index or bitmap: the share of rows that lie in key order.
  double heap_share = 1;    ///< Of an index's entries, whose rows are fetched.
  bool sweeps = false;      ///< The loops go through the keys in order, and not at random.
  bool from_start = false;  ///< Each begins at the first key.
  unsigned ways = 1;        ///< Workers that share the work, or files that a spill is dealt to.
  Change change = Change::none;
  double changed_rows = 0;    ///< For each step.
  double toast_rows = 0;      ///< For each step: the rows whose values are read from TOAST.
  bool writes_toast = false;  ///< For each row that it inserts or changes.
  Guess guess = Guess::nothing;
  /// If a parameter picks among partitions: how many there are, and which of them this one is.
  /// `loops` includes the chance that it is picked.
  unsigned partitions = 1;
  unsigned partition = 0;
  // Of an insert.
  bool by_copy = false;
  double row_bytes = 0;  ///< If its table does not show that; otherwise 0.
};

/// The table whose rows it works on. It must not be a spill.
std::size_t table_of(const Flow& flow, const Catalog& catalog);

/// How many times a flow touches a page of the shared buffers, as the server counts them.
double pages_touched(const Flow& flow, const Catalog& catalog);

/// What a round trip to the server is worth, in the planner's units.
inline constexpr double kStatementCost = 10;

/// It ends each warning of I/O that is missing.
inline constexpr std::string_view kUnseen = "whose I/O no plan shows, and is left out";

struct Program {
  std::vector<Flow> flows;
  double cost = 0;  ///< The planner's, which stands for its time.
  double weight = 1;
  double commits = 1;
  std::string place{};  ///< Of its first statement.
  bool reads_catalog = false;
  std::vector<double> earlier_commits{};  ///< Of a script, as shares of its time.

  [[nodiscard]] double steps(const Catalog& catalog) const;
  [[nodiscard]] double pages_touched(const Catalog& catalog) const;
};

/// Finds relations by schema and name.
using RelationIndex = std::map<std::pair<std::string, std::string>, std::size_t>;
RelationIndex index_relations(const Catalog& catalog);

/// What cannot be simulated is named in `warnings`.
Program compile(const Transaction& transaction, const Catalog& catalog,
                const RelationIndex& relations, std::set<std::string>& warnings);

}  // namespace flashcast::sql
