#include "tools/layout/sql/plans/compiler.h"

#include <fmt/core.h>

#include <utility>

#include "base/error.h"
#include "base/text.h"

namespace flashcast::sql::plans {

Output Compiler::run(const Node& node, Use use) {
  using Handler = Output (Compiler::*)(const Node&, const Use&);
  static const std::map<std::string, Handler> kHandlers{
      {"Seq Scan", &Compiler::scan},
      {"Tid Range Scan", &Compiler::some_pages},
      {"Tid Scan", &Compiler::some_pages},
      {"Sample Scan", &Compiler::some_pages},
      {"Index Scan", &Compiler::index_scan},
      {"Index Only Scan", &Compiler::index_scan},
      {"Bitmap Index Scan", &Compiler::index_scan},
      {"Bitmap Heap Scan", &Compiler::bitmap_scan},
      {"BitmapAnd", &Compiler::in_turn},
      {"BitmapOr", &Compiler::in_turn},
      {"Append", &Compiler::in_turn},
      {"Recursive Union", &Compiler::in_turn},
      {"Nested Loop", &Compiler::nested_loop},
      {"Hash Join", &Compiler::hash_join},
      {"Sort", &Compiler::sort},
      {"Aggregate", &Compiler::aggregate},
      {"SetOp", &Compiler::aggregate},
      {"Materialize", &Compiler::materialize},
      {"CTE Scan", &Compiler::materialize},
      {"WindowAgg", &Compiler::window},
      {"Gather", &Compiler::gather},
      {"Gather Merge", &Compiler::gather},
      {"Limit", &Compiler::limit},
      {"ModifyTable", &Compiler::modify},
      {"LockRows", &Compiler::modify}};
  // These touch no page themselves.
  static const std::set<std::string> kStreaming{"Result",
                                                "ProjectSet",
                                                "Subquery Scan",
                                                "Values Scan",
                                                "Function Scan",
                                                "Table Function Scan",
                                                "WorkTable Scan",
                                                "Named Tuplestore Scan",
                                                "Merge Append",
                                                "Merge Join",
                                                "Memoize",
                                                "Incremental Sort",
                                                "Group",
                                                "Unique",
                                                "Hash"};
  if (++nodes_ > 100'000 || depth_ > 500)
    throw Error(statement_.place + ": the plan is over the limit of 100,000 nodes or 500 levels");
  const std::string type = text_of(node, "Node Type");
  if (statement_.picks_partition)
    warn("a parameter picks its partition, and each is taken to be as likely");
  const auto handler = kHandlers.find(type);
  if (handler == kHandlers.end() && !kStreaming.contains(type))
    warn(fmt::format("the node type {} is not simulated, so its own I/O is missing", quote(type)));
  ++depth_;
  run_subplans(node, use);
  const Output output =
      handler == kHandlers.end() ? together(node, use) : (this->*handler->second)(node, use);
  --depth_;
  return output;
}

void Compiler::warn(const std::string& text) {
  warnings_.insert(fmt::format("{}: {}", statement_.place, text));
}

std::optional<std::size_t> Compiler::find(const std::string& schema, const std::string& name) {
  const auto found = relations_.find({schema, name});
  if (found != relations_.end()) return found->second;
  warn(fmt::format("{} is no ordinary table or index, and is left out", quote(name)));
  return std::nullopt;
}

std::optional<std::size_t> Compiler::table_of(const Node& node) {
  return find(text_of(node, "Schema"), text_of(node, "Relation Name"));
}

void Compiler::run_subplans(const Node& node, Use& use) {
  for (const Node* subplan : children_of(node, true)) {
    const std::string hashed = "hashed " + text_of(*subplan, "Subplan Name");
    const bool once = text_of(*subplan, "Parent Relationship") == "InitPlan" ||
                      std::any_of(node.begin(), node.end(), [&](const Node& value) {
                        return value.is_string() && value.get_ref<const std::string&>().find(
                                                        hashed) != std::string::npos;
                      });
    if (once) {
      const double split = std::min(cost_of(*subplan) / cost_of(node), 0.99);
      const Output output = run(*subplan, {use.span.part(0, split)});
      if (text_of(*subplan, "Subplan Name").starts_with("CTE ") &&
          memory_bytes(*subplan) > catalog_.settings.work_mem)
        spill(spilled_pages(*subplan), 1, {}, output.span, use.span.part(split, 1));
      use.span = use.span.part(split, 1);
    } else {
      // It runs for each row that is tested, and the planner's cost says about how many those
      // are.
      const double calls = std::max(rows_of(node), 0.9 * cost_of(node) / cost_of(*subplan));
      run(*subplan, {use.span, use.loops * use.share * calls, 1, use.workers, &node});
    }
  }
}

Output Compiler::together(const Node& node, const Use& use) {
  Output output{use.span};
  for (const Node* child : children_of(node, false)) {
    const Output each = run(*child, use);
    output = {{std::max(output.span.from, each.span.from), use.span.to},
              output.source != nullptr ? output.source : each.source};
  }
  return output;
}

double Compiler::choices_in(const Node& node) const {
  const bool picks = statement_.picks_partition && text_of(node, "Node Type") == "Append";
  return picks ? static_cast<double>(children_of(node, false).size()) : 1;
}

Output Compiler::in_turn(const Node& node, const Use& use) {
  const std::vector<const Node*> children = children_of(node, false);
  double total = 0;
  for (const Node* child : children) total += cost_of(*child);
  double done = 0;
  for (const Node* child : children) {
    const double before = std::exchange(done, done + cost_of(*child) / total);
    Use part = use.during(before / use.share, std::min(done / use.share, 1.0));
    part.share = std::min((use.share - before) / (done - before), 1.0);
    // Under a parallel Append, one worker takes all of a child that is not itself parallel.
    if (node.value("Parallel Aware", false) && !child->value("Parallel Aware", false))
      part.loops /= use.workers;
    part.loops /= choices_in(node);
    if (part.share > 0) run(*child, part);
  }
  return {use.span};
}

Output Compiler::nested_loop(const Node& node, const Use& use) {
  const std::vector<const Node*> sides = children_of(node, false);
  const Output outer = run(*sides.at(0), use);
  const std::string join = text_of(node, "Join Type");
  const double inner_rows = std::max(rows_of(*sides.at(1)), 1.0);
  // These stop at the first match.
  const double share = join == "Semi" || join == "Anti" ? std::min(2 / inner_rows, 1.0) : 1;
  run(*sides[1], {outer.span, use.loops * std::max(use.share * rows_of(*sides[0]), 1.0), share,
                  use.workers, outer.source});
  return outer;
}

Output Compiler::gather(const Node& node, Use const& given) {
  Use use = given;
  const double planned = node.value("Workers Planned", 0.0);
  // The planner's allowance for the leader's own part.
  use.workers = node.value("Single Copy", false)
                    ? 1
                    : std::max(planned + std::max(1 - 0.3 * planned, 0.0), 1.0);
  use.loops *= use.workers;
  return together(node, use);
}

Output Compiler::limit(const Node& node, const Use& given) {
  const Node& input = *children_of(node, false).at(0);
  Use use = given;
  // By cost, which unlike the rows counts an OFFSET.
  const double startup = input.value("Startup Cost", 0.0);
  const double by_cost = (cost_of(node) - startup) / std::max(cost_of(input) - startup, 1e-3);
  use.share *=
      std::clamp(std::max(rows_of(node) / std::max(rows_of(input), 1.0), by_cost), 1e-12, 1.0);
  return run(input, use);
}

}  // namespace flashcast::sql::plans
