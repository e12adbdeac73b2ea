// Which rows' values are read from TOAST, or written there. A plan does not say: a value stays a
// pointer until something looks at it.

#include "base/text.h"
#include "tools/layout/sql/plans/compiler.h"
#include "tools/layout/sql/tokens.h"

namespace flashcast::sql::plans {
namespace {

/// Whether an expression of the plan needs the value of a toasted column.
bool needs_value(const std::string& expression, const Node& scan, const Relation& table) {
  static const std::set<std::string_view> kNeedNone{"count", "octet_length", "pg_column_size"};
  const std::vector<std::string_view> words = words_of(expression);
  for (std::size_t i = 0; i < words.size(); ++i) {
    const bool is_whole_row = words[i] == "*" && i > 1 && words[i - 1] == ".";
    if (!is_whole_row && std::ranges::count(table.toasted_columns, identifier_of(words[i])) == 0)
      continue;
    const bool qualified = i > 1 && words[i - 1] == ".";
    if (qualified && identifier_of(words[i - 2]) != text_of(scan, "Alias")) continue;
    const std::size_t first = qualified ? i - 2 : i;
    const bool tests_null = i + 1 < words.size() && words[i + 1] == "IS";
    if (!tests_null && (first < 2 || !kNeedNone.contains(words[first - 2]))) return true;
  }
  return false;
}

/// The most rows that any node works out an expression of the column for, or sends to the client.
double rows_needing_value(const Node& node, const Node& scan, const Relation& table, bool sends) {
  const std::string type = text_of(node, "Node Type");
  const std::vector<const Node*> children = children_of(node, false);
  const auto needs = [&](const Node& value) {
    return value.is_string() && needs_value(value.get<std::string>(), scan, table);
  };
  std::set<std::string> passed_on;
  for (const Node* child : children) {
    for (const Node& output : child->value("Output", Node::array()))
      passed_on.insert('(' + output.get<std::string>() + ')');
  }
  double rows = 0;
  for (const Node& output : node.value("Output", Node::array())) {
    const std::string text = output.get<std::string>();
    const bool computes = text.find('(') != text.npos && !passed_on.contains(text);
    if ((computes || (sends && text.find('(') == text.npos)) && needs(output))
      rows =
          type == "Aggregate" || type == "WindowAgg" || &node == &scan ? HUGE_VAL : rows_of(node);
  }
  for (const char* key : {"Sort Key", "Group Key", "Hash Cond", "Merge Cond", "Join Filter"}) {
    const Node value = node.value(key, Node());
    if (needs(value) || (value.is_array() && std::ranges::any_of(value, needs))) rows = HUGE_VAL;
  }
  if (!node.contains("Plans")) return rows;
  for (const Node& child : node["Plans"]) {
    // These have no output of their own.
    const bool child_sends = sends && type.ends_with("Append");
    const double below = rows_needing_value(child, scan, table, child_sends);
    // What is worked out just under a Limit is worked out for its rows alone.
    const bool limited = type == "Limit" && text_of(child, "Node Type") == "Result";
    rows = std::max(rows, limited ? std::min(below, rows_of(node)) : below);
  }
  return rows;
}

}  // namespace

void Compiler::add_toast_reads(const Node& scan, std::size_t table, double rows_fetched,
                               double rows_kept) {
  const Relation& relation = catalog_.relations[table];
  if (relation.toasted_columns.empty()) return;
  Flow& flow = flows_.back();
  flow.toast_rows = needs_value(text_of(scan, "Filter"), scan, relation)
                        ? rows_fetched
                        : std::min(rows_kept, rows_needing_value(root_, scan, relation, true) /
                                                  std::max(flow.loops * flow.steps, 1.0));
  if (flow.toast_rows > 0 && !statement_.measured)
    warn(
        fmt::format("each row of {} that it uses is taken to have an equal part of the TOAST, "
                    "and to need all of it",
                    quote(relation.name)));
}

bool Compiler::writes_toast(const Relation& table, bool whole_rows) {
  const std::vector<std::string>& assigned = syntax_.assigned_columns;
  const bool writes = std::ranges::any_of(table.toasted_columns, [&](const std::string& column) {
    return whole_rows || std::ranges::count(assigned, column) > 0;
  });
  if (writes && !statement_.measured)
    warn(fmt::format("each row of {} that it writes is taken to have an equal part of the TOAST",
                     quote(table.name)));
  return writes;
}

}  // namespace flashcast::sql::plans
