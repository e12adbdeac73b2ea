#include "tools/layout/sql/plans/compiler.h"

#include <fmt/core.h>

#include <span>
#include <utility>

#include "base/error.h"
#include "base/text.h"
#include "tools/layout/sql/plans/pruning.h"
#include "tools/layout/sql/tokens.h"

namespace flashcast::sql::plans {
namespace {

bool parameter_follows(std::string_view keyword, const std::string& statement) {
  const std::vector<std::string_view> words = words_of(statement);
  return std::ranges::adjacent_find(words, [&](std::string_view word, std::string_view next) {
           return is_parameter(next) && to_lower(word) == keyword;
         }) != words.end();
}

}  // namespace

bool rows_are_guessed(const Node& node) {
  const std::string conditions = conditions_of(node);
  const bool finds_one = rows_of(node) <= 1 && conditions.find_first_of("<>") == conditions.npos &&
                         conditions.find("ANY") == conditions.npos;
  if (!finds_one && std::ranges::any_of(words_of(conditions), is_parameter)) return true;
  return text_of(node, "Node Type") == "Limit" ||
         std::ranges::any_of(children_of(node, false),
                             [](const Node* child) { return rows_are_guessed(*child); });
}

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
  if (++nodes_ > 100'000 || depth_ > kMostLevels)
    throw Error(statement_.place + ": the plan is over the limit of 100,000 nodes or 500 levels");
  const std::string type = text_of(node, "Node Type");
  const unsigned partitions = node.value(kPickedAmong, 1U);
  if (partitions > 1 && !statement_.measured)
    warn("one partition is taken to be picked as it runs, and each to be as likely");
  use.loops /= partitions;
  const std::size_t first = flows_.size();
  program_.reads_catalog |= text_of(node, "Function Name").starts_with("pg_");
  const auto handler = kHandlers.find(type);
  if (handler == kHandlers.end() && !kStreaming.contains(type))
    warn(fmt::format("the node type {} is not simulated, so its own I/O is missing", quote(type)));
  if (type == "Recursive Union" && !statement_.measured)
    warn("its recursion is taken to make one round, so a deep one reads more");
  ++depth_;
  run_subplans(node, use);
  const Output output =
      handler == kHandlers.end() ? together(node, use) : (this->*handler->second)(node, use);
  --depth_;
  for (Flow& flow : std::span(flows_).subspan(first)) {
    if (partitions > 1)
      std::tie(flow.partitions, flow.partition) = std::pair(partitions, node.value(kPickedAs, 0U));
  }
  return output;
}

void Compiler::warn(const std::string& text) {
  warnings_.insert(fmt::format("{}: {}", statement_.place, text));
}

std::optional<std::size_t> Compiler::find(const std::string& schema, const std::string& name) {
  const auto found = relations_.find({schema, name});
  if (found != relations_.end()) return found->second;
  if (schema == "pg_catalog" || schema == "information_schema") {
    program_.reads_catalog = true;
    if (statement_.measured) return std::nullopt;
  }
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
      // EXISTS stops at the first row. Only the cost of the node above shows that.
      const bool stops = cost_of(node) < 0.99 * cost_of(*subplan) &&
                         text_of(*subplan, "Subplan Name").starts_with("InitPlan");
      const Output output =
          run(*subplan, {.span = use.span.part(0, split),
                         .share = stops ? 1 / std::max(rows_of(*subplan), 1.0) : 1,
                         .share_is_guessed = stops});
      if (text_of(*subplan, "Subplan Name").starts_with("CTE ") &&
          memory_bytes(*subplan) > catalog_.settings.work_mem)
        spill(spilled_pages(*subplan), 1, {}, output.span, use.span.part(split, 1));
      use.span = use.span.part(split, 1);
    } else {
      // It runs for each row that is tested, and the planner's cost says about how many those
      // are.
      const double calls = std::max(rows_of(node), 0.9 * cost_of(node) / cost_of(*subplan));
      run(*subplan, {use.span, use.loops * use.share * calls, 1, use.workers, &node, false,
                     use.guess(rows_are_guessed(node)) != Flow::Guess::nothing});
    }
  }
}

Output Compiler::together(const Node& node, const Use& use) {
  Output output{use.span};
  for (const Node* child : children_of(node, false)) {
    const Output each = run(*child, use);
    output = {{std::max(output.span.from, each.span.from), use.span.to},
              output.producer != nullptr ? output.producer : each.producer};
  }
  return output;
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
  run(*sides[1],
      {outer.span, use.loops * std::max(use.share * rows_of(*sides[0]), 1.0), share, use.workers,
       outer.producer, false, use.guess(rows_are_guessed(*sides[0])) != Flow::Guess::nothing});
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
  use.share_is_guessed = true;
  for (const char* keyword : {"limit", "first", "offset"}) {
    if (!statement_.measured && parameter_follows(keyword, statement_.text))
      warn(
          "a parameter is its LIMIT or OFFSET, which the planner takes for a tenth of the rows; "
          "write a typical number");
  }
  return run(input, use);
}

}  // namespace flashcast::sql::plans
