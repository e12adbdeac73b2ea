#include "tools/layout/sql/plans/pruning.h"

#include "tools/layout/sql/plans/compiler.h"
#include "tools/layout/sql/tokens.h"

namespace flashcast::sql::plans {
namespace {

bool is_append(const Node& node) { return text_of(node, "Node Type").ends_with("Append"); }

/// An Append's child may sort or aggregate what its scan gives.
const Node* scan_under(const Node& child) {
  const Node* node = &child;
  while (!node->contains("Relation Name")) {
    const std::vector<const Node*> children = children_of(*node, false);
    if (children.size() != 1 || is_append(*node)) return nullptr;
    node = children[0];
  }
  return node;
}

/// The parameters and quoted constants in its conditions. They tell two uses of a partitioned table
/// apart, as aliases cannot: those are numbered afresh in each plan.
std::set<std::string> values_tested(const Node& scan) {
  std::set<std::string> values;
  const std::string conditions = conditions_of(scan);
  for (const std::string_view word : words_of(conditions)) {
    if (is_parameter(word) || word[0] == '\'') values.emplace(word);
  }
  return values;
}

using ScanKey = std::tuple<std::string, std::string, std::set<std::string>>;
ScanKey key_of(const Node& scan) {
  return {text_of(scan, "Schema"), text_of(scan, "Relation Name"), values_tested(scan)};
}

void collect_scans(const Node& node, std::set<ScanKey>& scans) {
  if (node.contains("Relation Name")) scans.insert(key_of(node));
  if (!node.contains("Plans")) return;
  for (const Node& child : node["Plans"]) collect_scans(child, scans);
}

void mark(Node& append, const std::vector<Node*>& group) {
  if (group.size() < 2) return;
  const auto count = static_cast<double>(group.size());
  for (std::size_t i = 0; i < group.size(); ++i) {
    (*group[i])[kPickedAmong] = group.size();
    (*group[i])[kPickedAs] = i;
    append["Plan Rows"] = std::max(rows_of(append) - rows_of(*group[i]) * (1 - 1 / count), 1.0);
  }
}

void mark_missing(Node& node, const std::set<ScanKey>& kept) {
  if (!node.contains("Plans")) return;
  for (Node& child : node["Plans"]) mark_missing(child, kept);
  if (!is_append(node)) return;
  // By the values that they test: the partitions that are gone, and whether any stayed.
  std::map<std::set<std::string>, std::pair<std::vector<Node*>, bool>> groups;
  for (Node& child : node["Plans"]) {
    const Node* scan = scan_under(child);
    if (scan == nullptr || text_of(child, "Parent Relationship") != "Member") continue;
    auto& [gone, some_stayed] = groups[values_tested(*scan)];
    some_stayed |= kept.contains(key_of(*scan));
    if (!kept.contains(key_of(*scan))) gone.push_back(&child);
  }
  for (const auto& [values, group] : groups) {
    if (!group.second && std::ranges::any_of(values, is_parameter)) {
      mark(node, group.first);
      continue;
    }
    for (Node* child : group.first) {
      node["Plan Rows"] = std::max(rows_of(node) - rows_of(*child), 1.0);
      *child = nullptr;
    }
  }
  std::erase(node["Plans"].get_ref<Node::array_t&>(), nullptr);
}

/// Such as `e.at = o.created`, or `e.at = $0` and `e.at = (InitPlan 1).col1` for a subquery.
bool key_comes_from_plan(const Node& scan, const Relation& table) {
  const std::string conditions = conditions_of(scan);
  const std::vector<std::string_view> words = words_of(conditions);
  const auto is_key = [&](std::size_t i) {
    return identifier_of(words[i]) == text_of(scan, "Alias") && words[i + 1] == "." &&
           std::ranges::count(table.partition_keys, identifier_of(words[i + 2])) > 0;
  };
  const auto is_foreign = [&](std::size_t i) {
    while (words[i] == "(" && i + 2 < words.size()) ++i;
    return is_parameter(words[i]) || words[i] == "InitPlan" ||
           (words[i + 1] == "." && std::isdigit(words[i][0] & 0xFF) == 0 &&
            identifier_of(words[i]) != text_of(scan, "Alias"));
  };
  if (std::ranges::count(words, "OR") > 0) return false;
  for (std::size_t i = 3; i + 2 < words.size(); ++i) {
    if (words[i] == "=" && ((is_key(i - 3) && is_foreign(i + 1)) ||
                            (i + 3 < words.size() && is_foreign(i - 3) && is_key(i + 1))))
      return true;
  }
  return false;
}

}  // namespace

bool was_pruned(const std::string& plan) {
  constexpr std::string_view kRemoved = R"("Subplans Removed": )";
  for (std::size_t at = plan.find(kRemoved); at != plan.npos; at = plan.find(kRemoved, at + 1)) {
    if (plan[at + kRemoved.size()] != '0') return true;
  }
  return false;
}

std::string mark_picked_by_parameter(const std::string& pruned, const std::string& whole) {
  std::set<ScanKey> kept;
  for (const Node& each : Node::parse(pruned)) {
    if (each.contains("Plan")) collect_scans(each["Plan"], kept);
  }
  Node plans = Node::parse(whole);
  for (Node& each : plans) {
    if (each.contains("Plan")) mark_missing(each["Plan"], kept);
  }
  return plans.dump();
}

void mark_picked_while_running(Node& node, const Catalog& catalog, const RelationIndex& relations,
                               int depth) {
  if (!node.contains("Plans") || depth > kMostLevels) return;
  std::vector<Node*> group;
  for (Node& child : node["Plans"]) {
    mark_picked_while_running(child, catalog, relations, depth + 1);
    const Node* scan =
        is_append(node) && !child.contains(kPickedAmong) ? scan_under(child) : nullptr;
    if (scan == nullptr) continue;
    const auto table = relations.find({text_of(*scan, "Schema"), text_of(*scan, "Relation Name")});
    if (table != relations.end() && key_comes_from_plan(*scan, catalog.relations[table->second]))
      group.push_back(&child);
  }
  mark(node, group);
}

}  // namespace flashcast::sql::plans
