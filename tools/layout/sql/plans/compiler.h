#pragma once

// Walks a plan with the planner's row counts in place of data. It includes the JSON library, so
// only this folder includes it.

#include <fmt/core.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "tools/layout/sql/flow.h"
#include "tools/layout/sql/syntax.h"

namespace flashcast::sql::plans {

using Node = nlohmann::json;

inline constexpr int kMostLevels = 500;

inline double rows_of(const Node& node) { return node.value("Plan Rows", 1.0); }
inline double cost_of(const Node& node) { return std::max(node.value("Total Cost", 0.0), 1e-3); }
inline std::string text_of(const Node& node, const char* key) { return node.value(key, ""); }

/// As rows are written to a temporary file, and as they lie in memory.
inline double spilled_pages(const Node& node) {
  return rows_of(node) * (node.value("Plan Width", 0.0) + 16) / kBlockBytes;
}
inline double memory_bytes(const Node& node) {
  return rows_of(node) * (node.value("Plan Width", 0.0) + 44);
}

inline std::vector<const Node*> children_of(const Node& node, bool subplans) {
  std::vector<const Node*> children;
  if (!node.contains("Plans")) return children;
  for (const Node& child : node["Plans"]) {
    const std::string role = text_of(child, "Parent Relationship");
    if ((role == "InitPlan" || role == "SubPlan") == subplans) children.push_back(&child);
  }
  return children;
}

/// All that a node tests its rows with.
inline std::string conditions_of(const Node& node) {
  return fmt::format("{} {} {}", text_of(node, "Index Cond"), text_of(node, "Recheck Cond"),
                     text_of(node, "Filter"));
}

/// Whether how many rows come from it rests on the planner's guess at a parameter.
bool rows_are_guessed(const Node& node);

/// How a node is run.
struct Use {
  QuerySpan span;
  double loops = 1;
  double share = 1;             ///< Of its rows that are asked for in each loop.
  double workers = 1;           ///< Under a Gather, what the planner divided the rows by.
  const Node* outer = nullptr;  ///< The scan that drives the enclosing nested loop.
  bool share_is_guessed = false;
  bool loops_are_guessed = false;

  [[nodiscard]] Use during(double first, double last) const {
    Use part = *this;
    part.span = span.part(first, last);
    return part;
  }
  /// For a child that is read to its end before anything comes out.
  [[nodiscard]] Use wholly(double first, double last) const {
    Use part = during(first, last);
    part.share = 1;
    part.share_is_guessed = false;
    return part;
  }
  [[nodiscard]] Flow::Guess guess(bool steps_are_guessed = false) const {
    if (loops_are_guessed) return Flow::Guess::loops;
    return share_is_guessed || steps_are_guessed ? Flow::Guess::steps : Flow::Guess::nothing;
  }
};

/// When a node's rows come out, and the scan whose order they are in.
struct Output {
  QuerySpan span;
  const Node* producer = nullptr;
};

class Compiler {
 public:
  Compiler(const Catalog& catalog, const RelationIndex& relations, const Statement& statement,
           const Node& root, Program& program, std::set<std::string>& warnings)
      : catalog_(catalog),
        relations_(relations),
        statement_(statement),
        syntax_(syntax_of(statement.text)),
        root_(root),
        program_(program),
        flows_(program.flows),
        warnings_(warnings) {}

  Output run(const Node& node, Use use);

 private:
  void warn(const std::string& text);
  std::optional<std::size_t> find(const std::string& schema, const std::string& name);
  std::optional<std::size_t> table_of(const Node& node);
  void run_subplans(const Node& node, Use& use);
  Output together(const Node& node, const Use& use);
  Output in_turn(const Node& node, const Use& use);
  Output nested_loop(const Node& node, const Use& use);
  Output gather(const Node& node, Use const& given);
  Output limit(const Node& node, const Use& given);

  // In scans.cpp.
  static Use shared(const Node& node, Use use, double& rows);
  Output scan(const Node& node, const Use& given);
  Output some_pages(const Node& node, const Use& use);
  Output fetch_pages(const Node& node, const Use& use, double rows, double in_order,
                     double ranges = 1);
  [[nodiscard]] ColumnStatistics column_of(const Relation& table, const std::string& name) const;
  bool follows_outer(const std::string& condition, const Node* outer);
  [[nodiscard]] double entries_read(const Node& node, const Relation& index, double rows,
                                    double in_order) const;
  Output index_scan(const Node& node, const Use& given);
  Output bitmap_scan(const Node& node, const Use& given);

  // In toast.cpp.
  /// For the last flow, which fetches the rows of `scan`.
  void add_toast_reads(const Node& scan, std::size_t table, double rows_fetched, double rows_kept);
  bool writes_toast(const Relation& table, bool whole_rows);

  // In spills.cpp.
  void spill(double pages, unsigned ways, const Use& use, const QuerySpan& written,
             const QuerySpan& read, double reads = 1);
  Output hash_join(const Node& node, const Use& use);
  Output sort(const Node& node, const Use& use);
  Output aggregate(const Node& node, const Use& use);
  Output window(const Node& node, const Use& use);
  Output materialize(const Node& node, const Use& use);

  // In changes.cpp.
  [[nodiscard]] Flow::Change change_by(const std::string& operation, const Relation& table) const;
  void warn_of_partial_indexes(const Relation& table);
  /// Of the rows that are inserted, for a table that is too small to show it; otherwise 0.
  double new_row_bytes(const Relation& table, double rows);
  void insert(const Node& node, const QuerySpan& span, double rows);
  /// The table of an insert, or else its partitions.
  std::vector<std::size_t> targets_of(const Node& node);
  /// For rows of an upsert that find their key. Returns false if they cannot: its table is empty.
  bool find_conflicts(const Node& node, const QuerySpan& span, double rows, bool updates);
  /// Returns false if its rows are yet to be inserted.
  bool upsert(const Node& node, const QuerySpan& span, double rows);
  void warn_of_triggers(const Node& node);
  Output modify(const Node& node, const Use& use);

  const Catalog& catalog_;
  const RelationIndex& relations_;
  const Statement& statement_;
  const Syntax syntax_;
  const Node& root_;
  Program& program_;
  std::vector<Flow>& flows_;
  std::set<std::string>& warnings_;
  std::size_t nodes_ = 0;
  int depth_ = 0;
  // A Bitmap Index Scan names no schema, and its parent no index.
  std::string bitmap_schema_;
  double bitmap_order_ = 0;
  double bitmap_ranges_ = 1;
};

}  // namespace flashcast::sql::plans
