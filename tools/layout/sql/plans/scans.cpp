// Nodes that read tables and indexes.

#include <fmt/core.h>

#include <cmath>

#include "base/text.h"
#include "tools/layout/sql/plans/compiler.h"
#include "tools/layout/sql/tokens.h"

namespace flashcast::sql::plans {
namespace {

/// Whole numbers that follow each other closely are one range.
double ranges_in_array(std::string_view literal) {
  std::vector<double> numbers;
  double items = 1;
  bool quoted = false;
  for (const char c : literal) {
    quoted ^= c == '"';
    items += c == ',' && !quoted ? 1 : 0;
  }
  for (const std::string& item : split_list(literal.substr(2, literal.size() - 4))) {
    const std::optional<double> number = parse_number(item);
    if (!number || *number != std::floor(*number)) return items;
    numbers.push_back(*number);
  }
  std::ranges::sort(numbers);
  double ranges = 1;
  for (std::size_t i = 1; i < numbers.size(); ++i)
    ranges += numbers[i] > numbers[i - 1] + 2 ? 1 : 0;
  return ranges;
}

/// How many separate places of an index a condition with `= ANY (...)` looks up.
double ranges_in(const std::string& condition) {
  constexpr double kPlannersGuess = 10;
  const std::vector<std::string_view> words = words_of(condition);
  double ranges = 1;
  for (std::size_t i = 0; i + 2 < words.size(); ++i) {
    if (words[i] != "ANY") continue;
    std::size_t first = i + 1;
    while (first + 1 < words.size() && words[first] == "(") ++first;
    if (words[first].starts_with("'{") && words[first].ends_with("}'")) {
      ranges *= ranges_in_array(words[first]);
    } else if (words[first] == "ARRAY") {
      const auto from = words.begin() + static_cast<std::ptrdiff_t>(first);
      ranges *= 1 + static_cast<double>(std::count(from, std::find(from, words.end(), "]"), ","));
    } else {
      ranges *= kPlannersGuess;
    }
  }
  return ranges;
}

}  // namespace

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
    flows_.back().guess = use.guess();
    const double kept = rows / std::max(pages, 1.0);
    add_toast_reads(node, *table, catalog_.relations[*table].tuples / std::max(pages, 1.0), kept);
  }
  return {use.span, &node};
}

Output Compiler::some_pages(const Node& node, const Use& use) {
  const bool is_range = text_of(node, "Node Type") == "Tid Range Scan";
  return fetch_pages(node, use, rows_of(node),
                     is_range || text_of(node, "Sampling Method") == "system" ? 1 : 0);
}

// Rows out of order fall on pages as balls into bins.
Output Compiler::fetch_pages(const Node& node, const Use& use, double rows, double in_order,
                             double ranges) {
  if (const auto table = table_of(node)) {
    const Relation& relation = catalog_.relations[*table];
    const double pages = std::max(relation.pages, 1.0);
    const double packed = std::ceil(rows / ranges * pages / std::max(relation.tuples, 1.0));
    const double scattered = pages * -std::expm1(-rows / pages);
    const double fetched = std::min(in_order * ranges * packed + (1 - in_order) * scattered,
                                    ranges > 1 ? scattered : pages);
    flows_.push_back({Flow::Kind::bitmap, *table, use.span, use.loops, use.share * fetched,
                      ranges > 1 ? 0 : in_order});
    flows_.back().guess = use.guess(rows_are_guessed(node));
    const double each = 1 / std::max(fetched, 1.0);
    add_toast_reads(node, *table, rows * each, std::min(rows_of(node) * use.workers, rows) * each);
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
  const std::string condition = text_of(node, "Index Cond");
  const double entries = use.share * entries_read(node, relation, rows, bitmap_order_);
  const double ranges = bitmap_ranges_ =
      std::clamp(use.share * ranges_in(condition), 1.0, std::max(entries, 1.0));
  flows_.push_back({Flow::Kind::index, *index, use.span, use.loops * ranges,
                    std::max(entries / ranges, 1.0), bitmap_order_, heap_share,
                    // The keys of a list are sorted first.
                    follows_outer(condition, use.outer) || (ranges > 1 && use.loops <= 1),
                    condition.empty(), static_cast<unsigned>(std::ceil(given.workers))});
  const bool guessed = rows_are_guessed(node);
  flows_.back().guess = guessed && ranges > 1 ? Flow::Guess::loops : use.guess(guessed);
  if (type == "Index Scan")
    add_toast_reads(node, relation.table, 1,
                    std::min(use.share * rows / std::max(entries, 1.0), 1.0));
  if (guessed && !statement_.measured && condition.find_first_of("<>") != condition.npos &&
      std::ranges::any_of(words_of(condition), is_parameter))
    warn(
        "a parameter bounds a range, whose width the planner can only guess; write typical "
        "constants");
  if (!statement_.measured && condition.find("ANY ($") != condition.npos)
    warn("a parameter is its list of keys, which the planner takes for ten; write a typical list");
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
  const bool has_index = bitmap.contains("Index Name") && flows_.size() > before;
  const double ranges = has_index ? bitmap_ranges_ : 1;
  const bool sweeps = flows_.size() > before && flows_.back().sweeps && ranges == 1;
  const Output output = fetch_pages(node, use.loops > 1 ? use : use.during(split, 1),
                                    rows_of(bitmap), has_index ? bitmap_order_ : 0, ranges);
  if (sweeps) flows_.back().sweeps = true;
  return output;
}

}  // namespace flashcast::sql::plans
