// Nodes that read tables and indexes.

#include <fmt/core.h>

#include <cmath>

#include "base/text.h"
#include "tools/layout/sql/plans/compiler.h"

namespace flashcast::sql::plans {

// A parallel scan is done once among the workers, and its rows are given for each.
Use Compiler::shared(const Node& node, Use use, double& rows) {
  if (!node.value("Parallel Aware", false)) return use;
  rows *= use.workers;
  use.loops /= use.workers;
  return use;
}

Output Compiler::scan(const Node& node, const Use& given) {
  double rows = rows_of(node);
  const Use use = shared(node, given, rows);
  if (const auto table = table_of(node)) {
    const double pages = catalog_.relations[*table].pages;
    flows_.push_back({Flow::Kind::scan, *table, use.span, use.loops, pages * use.share});
    flows_.back().ways =
        node.value("Parallel Aware", false) ? static_cast<unsigned>(std::ceil(use.workers)) : 1;
  }
  return {use.span, &node};
}

Output Compiler::some_pages(const Node& node, const Use& use) {
  const bool is_range = text_of(node, "Node Type") == "Tid Range Scan";
  return fetch_pages(node, use, rows_of(node),
                     is_range || text_of(node, "Sampling Method") == "system" ? 1 : 0);
}

// Rows out of order fall on pages as balls into bins.
Output Compiler::fetch_pages(const Node& node, const Use& use, double rows, double in_order) {
  if (const auto table = table_of(node)) {
    const Relation& relation = catalog_.relations[*table];
    const double pages = std::max(relation.pages, 1.0);
    const double packed = std::ceil(rows * pages / std::max(relation.tuples, 1.0));
    const double scattered = pages * -std::expm1(-rows / pages);
    flows_.push_back({Flow::Kind::bitmap, *table, use.span, use.loops,
                      use.share * std::min(in_order * packed + (1 - in_order) * scattered, pages),
                      in_order});
  }
  return {use.span, &node};
}

ColumnStatistics Compiler::column_of(const Relation& table, const std::string& name) const {
  const auto found = table.columns.find(name);
  return found == table.columns.end() ? ColumnStatistics{} : found->second;
}

// Whether the condition's values come from an outer scan that yields them in order.
bool Compiler::follows_outer(const std::string& condition, const Node* outer) {
  if (outer == nullptr || !outer->contains("Relation Name")) return false;
  const auto table = table_of(*outer);
  if (!table) return false;
  const auto index = outer->contains("Index Name")
                         ? find(text_of(*outer, "Schema"), text_of(*outer, "Index Name"))
                         : std::nullopt;
  const Relation& relation = catalog_.relations[*table];
  const std::string key =
      index && !catalog_.relations[*index].keys.empty() ? catalog_.relations[*index].keys[0] : "";
  const bool in_disk_order = !index || std::abs(column_of(relation, key).correlation) > 0.9;
  return std::ranges::any_of(relation.columns, [&](const auto& column) {
    return condition.find(fmt::format("{}.{})", text_of(*outer, "Alias"), column.first)) !=
               std::string::npos &&
           (column.first == key || (in_disk_order && column.second.correlation > 0.9));
  });
}

// The planner gives the rows after the filter. Before it, there are as many as its cost pays
// for.
double Compiler::entries_read(const Node& node, const Relation& index, double rows,
                              double in_order) const {
  const Relation& table = catalog_.relations[index.table];
  if (!node.contains("Filter")) return rows;
  if (!node.contains("Index Cond")) return std::max(rows, table.tuples);
  const double distinct = index.keys.empty() ? 0 : column_of(table, index.keys[0]).distinct;
  const std::string condition = text_of(node, "Index Cond");
  if (distinct > 0 && condition.find_first_of("<>") == condition.npos &&
      condition.find(" AND ") == condition.npos && condition.find("ANY") == condition.npos) {
    return std::max(rows, table.tuples / distinct);
  }
  const double random_cost = catalog_.settings.random_page_cost;
  const double each =
      0.0175 + (index.pages * random_cost + in_order * table.pages) / std::max(table.tuples, 1.0) +
      (1 - in_order) * random_cost;
  return std::max(
      rows, std::min((cost_of(node) - node.value("Startup Cost", 0.0) - 2 * random_cost) / each,
                     table.tuples));
}

Output Compiler::index_scan(const Node& node, const Use& given) {
  const std::string type = text_of(node, "Node Type");
  const auto index = find(node.value("Schema", bitmap_schema_), text_of(node, "Index Name"));
  if (!index) return {given.span};
  const Relation& relation = catalog_.relations[*index];
  const Relation& table = catalog_.relations[relation.table];
  if (relation.method != "btree")
    warn(fmt::format("the {} index {} is simulated as a B-tree", relation.method,
                     quote(relation.name)));
  double rows = rows_of(node);
  const Use use = shared(node, given, rows);
  const double correlation =
      relation.keys.empty() ? 0 : column_of(table, relation.keys[0]).correlation;
  bitmap_order_ = correlation * correlation;
  const double heap_share =
      type == "Index Scan" ? 1 : (type == "Index Only Scan" ? 1 - table.visible_share : 0);
  flows_.push_back({Flow::Kind::index, *index, use.span, use.loops,
                    std::max(use.share * entries_read(node, relation, rows, bitmap_order_), 1.0),
                    bitmap_order_, heap_share,
                    follows_outer(text_of(node, "Index Cond"), use.outer),
                    !node.contains("Index Cond"), static_cast<unsigned>(std::ceil(given.workers))});
  return {use.span, &node};
}

Output Compiler::bitmap_scan(const Node& node, const Use& given) {
  double ignored = 0;
  const Use use = shared(node, given, ignored);
  const Node& bitmap = *children_of(node, false).at(0);
  const double split = std::min(cost_of(bitmap) / cost_of(node), 0.9);
  bitmap_schema_ = text_of(node, "Schema");
  const std::size_t before = flows_.size();
  run(bitmap, use.loops > 1 ? use.wholly(0, 1) : use.wholly(0, split));
  const bool sweeps = flows_.size() > before && flows_.back().sweeps;
  const Output output =
      fetch_pages(node, use.loops > 1 ? use : use.during(split, 1), rows_of(bitmap),
                  bitmap.contains("Index Name") ? bitmap_order_ : 0);
  if (sweeps) flows_.back().sweeps = true;
  return output;
}

}  // namespace flashcast::sql::plans
