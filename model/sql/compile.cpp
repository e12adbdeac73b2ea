// Walks a plan with the planner's row counts in place of data.

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>
#include <span>
#include <utility>

#include "model/error.h"
#include "model/sql/flow.h"
#include "model/text.h"

namespace flashcast::sql {
namespace {

using Node = nlohmann::json;

double rows_of(const Node& node) { return node.value("Plan Rows", 1.0); }
double cost_of(const Node& node) { return std::max(node.value("Total Cost", 0.0), 1e-3); }
std::string text_of(const Node& node, const char* key) { return node.value(key, ""); }

/// As rows are written to a temporary file, and as they lie in memory.
double spilled_pages(const Node& node) {
  return rows_of(node) * (node.value("Plan Width", 0.0) + 16) / kBlockBytes;
}
double memory_bytes(const Node& node) {
  return rows_of(node) * (node.value("Plan Width", 0.0) + 44);
}

std::vector<const Node*> children_of(const Node& node, bool subplans) {
  std::vector<const Node*> children;
  if (!node.contains("Plans")) return children;
  for (const Node& child : node["Plans"]) {
    const std::string role = text_of(child, "Parent Relationship");
    if ((role == "InitPlan" || role == "SubPlan") == subplans) children.push_back(&child);
  }
  return children;
}

/// How a node is run.
struct Use {
  Span span;
  double loops = 1;
  double share = 1;             ///< Of its rows that are asked for in each loop.
  double workers = 1;           ///< Under a Gather, what the planner divided the rows by.
  const Node* outer = nullptr;  ///< The scan that drives the enclosing nested loop.

  [[nodiscard]] Use during(double first, double last) const {
    return {span.part(first, last), loops, share, workers, outer};
  }
  /// For a child that is read to its end before anything comes out.
  [[nodiscard]] Use wholly(double first, double last) const {
    return {span.part(first, last), loops, 1, workers, outer};
  }
};

/// When a node's rows come out, and the scan whose order they are in.
struct Output {
  Span span;
  const Node* source = nullptr;
};

class Compiler {
 public:
  Compiler(const Catalog& catalog, const RelationIndex& relations, const Statement& statement,
           Program& program, std::set<std::string>& warnings)
      : catalog_(catalog),
        relations_(relations),
        statement_(statement),
        flows_(program.flows),
        warnings_(warnings) {}

  Output run(const Node& node, Use use) {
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
      warn(
          fmt::format("the node type {} is not simulated, so its own I/O is missing", quote(type)));
    ++depth_;
    run_subplans(node, use);
    const Output output =
        handler == kHandlers.end() ? together(node, use) : (this->*handler->second)(node, use);
    --depth_;
    return output;
  }

 private:
  void warn(const std::string& text) {
    warnings_.insert(fmt::format("{}: {}", statement_.place, text));
  }

  std::optional<std::size_t> find(const std::string& schema, const std::string& name) {
    const auto found = relations_.find({schema, name});
    if (found != relations_.end()) return found->second;
    warn(fmt::format("{} is no ordinary table or index, and is left out", quote(name)));
    return std::nullopt;
  }
  std::optional<std::size_t> table_of(const Node& node) {
    return find(text_of(node, "Schema"), text_of(node, "Relation Name"));
  }

  /// A parallel scan is done once among the workers, and its rows are given for each.
  static Use shared(const Node& node, Use use, double& rows) {
    if (!node.value("Parallel Aware", false)) return use;
    rows *= use.workers;
    use.loops /= use.workers;
    return use;
  }

  void run_subplans(const Node& node, Use& use) {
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

  Output together(const Node& node, const Use& use) {
    Output output{use.span};
    for (const Node* child : children_of(node, false)) {
      const Output each = run(*child, use);
      output = {{std::max(output.span.from, each.span.from), use.span.to},
                output.source != nullptr ? output.source : each.source};
    }
    return output;
  }

  [[nodiscard]] double choices_in(const Node& node) const {
    const bool picks = statement_.picks_partition && text_of(node, "Node Type") == "Append";
    return picks ? static_cast<double>(children_of(node, false).size()) : 1;
  }

  Output in_turn(const Node& node, const Use& use) {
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

  Output scan(const Node& node, const Use& given) {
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

  Output some_pages(const Node& node, const Use& use) {
    const bool is_range = text_of(node, "Node Type") == "Tid Range Scan";
    return fetch_pages(node, use, rows_of(node),
                       is_range || text_of(node, "Sampling Method") == "system" ? 1 : 0);
  }

  /// Rows out of order fall on pages as balls into bins.
  Output fetch_pages(const Node& node, const Use& use, double rows, double in_order) {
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

  [[nodiscard]] Column column_of(const Relation& table, const std::string& name) const {
    const auto found = table.columns.find(name);
    return found == table.columns.end() ? Column{} : found->second;
  }

  /// Whether the condition's values come from an outer scan that yields them in order.
  bool follows_outer(const std::string& condition, const Node* outer) {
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

  /// The planner gives the rows after the filter. Before it, there are as many as its cost pays
  /// for.
  [[nodiscard]] double entries_read(const Node& node, const Relation& index, double rows,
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
        0.0175 +
        (index.pages * random_cost + in_order * table.pages) / std::max(table.tuples, 1.0) +
        (1 - in_order) * random_cost;
    return std::max(
        rows, std::min((cost_of(node) - node.value("Startup Cost", 0.0) - 2 * random_cost) / each,
                       table.tuples));
  }

  Output index_scan(const Node& node, const Use& given) {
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
    flows_.push_back(
        {Flow::Kind::index, *index, use.span, use.loops,
         std::max(use.share * entries_read(node, relation, rows, bitmap_order_), 1.0),
         bitmap_order_, heap_share, follows_outer(text_of(node, "Index Cond"), use.outer),
         !node.contains("Index Cond"), static_cast<unsigned>(std::ceil(given.workers))});
    return {use.span, &node};
  }

  Output bitmap_scan(const Node& node, const Use& given) {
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

  Output nested_loop(const Node& node, const Use& use) {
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

  void spill(double pages, unsigned ways, const Use& use, const Span& written, const Span& read,
             double reads = 1) {
    const std::size_t file = flows_.size();
    for (const auto& [kind, span, loops] :
         {std::tuple(Flow::Kind::spill, written, 1.0), {Flow::Kind::unspill, read, reads}}) {
      flows_.push_back({kind, file, span, loops, pages * use.loops});
      flows_.back().ways = std::clamp(ways, 1U, 1024U);
    }
  }

  Output hash_join(const Node& node, const Use& use) {
    const std::vector<const Node*> sides = children_of(node, false);
    const Node& outer = *sides.at(0);
    const Node& inner = *sides.at(1);
    const double allowed = catalog_.settings.work_mem * catalog_.settings.hash_mem_multiplier;
    const double batches =
        std::exp2(std::ceil(std::log2(std::clamp(memory_bytes(inner) / allowed, 1.0, 1e6))));
    const double end = batches > 1 ? 0.85 : 1;
    const double split =
        end * cost_of(inner) / std::max(cost_of(node), cost_of(inner) + cost_of(outer));
    // A hash table is kept from one loop to the next.
    Use build = use.wholly(0, split);
    build.loops = std::min(use.loops, use.workers);
    const Output built = run(inner, build);
    const Output probed = run(outer, use.during(split, end));
    if (batches == 1) return probed;
    // The first batch stays in memory.
    const auto ways = static_cast<unsigned>(batches - 1);
    spill(spilled_pages(inner) * (1 - 1 / batches), ways, build, built.span, use.span.part(end, 1));
    spill(spilled_pages(outer) * (1 - 1 / batches) * use.share, ways, use, probed.span,
          use.span.part(end, 1));
    return {{probed.span.from, use.span.to}};
  }

  Output sort(const Node& node, const Use& use) {
    const Node& input = *children_of(node, false).at(0);
    const double split = std::clamp(cost_of(input) / cost_of(node), 0.5, 0.98);
    const Output read = run(input, use.wholly(0, split));
    // With a limit, it keeps only the best rows.
    const double runs = memory_bytes(input) / catalog_.settings.work_mem;
    if (runs * use.share > 1) {
      const double merge_order =
          std::clamp(catalog_.settings.work_mem / (34 * kBlockBytes), 6.0, 500.0);
      const int passes =
          std::max(static_cast<int>(std::ceil(std::log(runs) / std::log(merge_order))), 1);
      for (int pass = 0; pass < passes; ++pass) {
        const auto nth = [&](int n) {
          return use.span.part(split, 1).part(1.0 * n / passes, (n + 1.0) / passes);
        };
        spill(spilled_pages(input), 1, use, pass == 0 ? read.span : nth(pass - 1), nth(pass));
      }
    }
    return {use.span.part(split, 1)};
  }

  Output aggregate(const Node& node, const Use& use) {
    if (text_of(node, "Strategy") == "Sorted") return together(node, use);
    const double partitions = node.value("Planned Partitions", 0.0);
    const double split = partitions > 0 ? 0.8 : 0.99;
    const Output read = together(node, use.wholly(0, split));
    if (partitions > 0) {
      const double kept = catalog_.settings.work_mem * catalog_.settings.hash_mem_multiplier /
                          (2 * memory_bytes(node));
      spill(spilled_pages(*children_of(node, false).at(0)) * (1 - std::min(kept, 0.5)), 1, use,
            read.span, use.span.part(split, 1));
    }
    return {use.span.part(split, 1)};
  }

  /// Straight over a scan, all the rows are taken for one partition.
  Output window(const Node& node, const Use& use) {
    const Node& input = *children_of(node, false).at(0);
    if (text_of(input, "Node Type") != "Seq Scan" ||
        memory_bytes(input) <= catalog_.settings.work_mem)
      return together(node, use);
    spill(spilled_pages(input), 1, use, together(node, use.wholly(0, 0.7)).span,
          use.span.part(0.7, 1));
    return {use.span.part(0.7, 1)};
  }

  Output materialize(const Node& node, const Use& use) {
    Use once = use;
    once.loops = std::min(use.loops, use.workers);
    const double first = once.loops / use.loops;
    const Output output = together(node, once.during(0, first));
    if (use.loops > once.loops && memory_bytes(node) > catalog_.settings.work_mem)
      spill(spilled_pages(node) * use.share, 1, once, output.span, use.span.part(first, 1),
            1 / first - 1);
    return {use.span, output.source};
  }

  Output gather(const Node& node, Use const& given) {
    Use use = given;
    const double planned = node.value("Workers Planned", 0.0);
    // The planner's allowance for the leader's own part.
    use.workers = node.value("Single Copy", false)
                      ? 1
                      : std::max(planned + std::max(1 - 0.3 * planned, 0.0), 1.0);
    use.loops *= use.workers;
    return together(node, use);
  }

  Output limit(const Node& node, const Use& given) {
    const Node& input = *children_of(node, false).at(0);
    Use use = given;
    // By cost, which unlike the rows counts an OFFSET.
    const double startup = input.value("Startup Cost", 0.0);
    const double by_cost = (cost_of(node) - startup) / std::max(cost_of(input) - startup, 1e-3);
    use.share *=
        std::clamp(std::max(rows_of(node) / std::max(rows_of(input), 1.0), by_cost), 1e-12, 1.0);
    return run(input, use);
  }

  [[nodiscard]] Flow::Change change_by(const std::string& operation, const Relation& table) const {
    if (operation.empty()) return Flow::Change::lock;
    if (operation == "Delete") return Flow::Change::remove;
    for (const std::string& column : assigned_columns(statement_.text)) {
      for (const std::size_t index : table.indexes) {
        if (std::ranges::count(catalog_.relations[index].keys, column) > 0)
          return Flow::Change::update_of_key;
      }
    }
    return Flow::Change::update;
  }

  void insert(const Node& node, const Span& span, double rows) {
    const auto partitions =
        catalog_.partitions.find({text_of(node, "Schema"), text_of(node, "Relation Name")});
    if (partitions == catalog_.partitions.end()) {
      if (const auto table = table_of(node))
        flows_.push_back({Flow::Kind::insert, *table, span, 1, rows});
      return;
    }
    warn("its rows are spread evenly over the partitions");
    for (const std::size_t table : partitions->second)
      flows_.push_back(
          {Flow::Kind::insert, table, span, rows / static_cast<double>(partitions->second.size())});
  }

  Output modify(const Node& node, const Use& use) {
    const std::string operation = text_of(node, "Operation");
    const std::size_t first = flows_.size();
    const Output output = together(node, use);
    const std::vector<const Node*> input = children_of(node, false);
    const double rows =
        use.loops * use.share * (input.empty() ? 1 : rows_of(*input[0]) / choices_in(*input[0]));
    if (operation == "Merge" || node.contains("Conflict Resolution"))
      warn(operation == "Merge" ? "every row of a MERGE is taken for an update"
                                : "every row with ON CONFLICT is taken for an insert");
    if (operation == "Insert") {
      insert(node, output.span, rows);
      return output;
    }
    std::set<std::optional<std::size_t>> targets;
    for (const Node& target : node.value("Target Tables", Node::array({node}))) {
      if (!operation.empty()) targets.insert(table_of(target));
    }
    std::vector<std::pair<Flow*, std::size_t>> fetching;
    double steps = 0;
    for (Flow& flow : std::span(flows_).subspan(first)) {
      if (flow.kind > Flow::Kind::bitmap || flow.heap_share == 0) continue;
      const std::size_t table =
          flow.kind == Flow::Kind::index ? catalog_.relations[flow.file].table : flow.file;
      if (!operation.empty() && !targets.contains(table)) continue;
      fetching.emplace_back(&flow, table);
      steps += flow.loops * flow.steps;
    }
    for (const auto& [flow, table] : fetching) {
      flow->change = change_by(operation, catalog_.relations[table]);
      flow->changed_rows = rows / std::max(steps, 1e-9);
    }
    return output;
  }

  const Catalog& catalog_;
  const RelationIndex& relations_;
  const Statement& statement_;
  std::vector<Flow>& flows_;
  std::set<std::string>& warnings_;
  std::size_t nodes_ = 0;
  std::size_t depth_ = 0;
  // A Bitmap Index Scan names no schema, and its parent no index.
  std::string bitmap_schema_;
  double bitmap_order_ = 0;
};

}  // namespace

double Program::steps() const {
  double sum = 0;
  for (const Flow& flow : flows) sum += flow.loops * flow.steps * (1 + flow.changed_rows);
  return sum + 1;
}

RelationIndex index_relations(const Catalog& catalog) {
  RelationIndex index;
  for (const Relation& relation : catalog.relations)
    index.emplace(std::pair(relation.schema, relation.name), index.size());
  return index;
}

Program compile(const Transaction& transaction, const Catalog& catalog,
                const RelationIndex& relations, std::set<std::string>& warnings) {
  // What a round trip to the server is worth, in the planner's units.
  constexpr double kStatementCost = 10;
  Program program{{}, 0, transaction.weight, transaction.commits};
  for (const Statement& statement : transaction.statements) {
    if (statement.plan.empty()) continue;
    if (program.place.empty()) program.place = statement.place;
    if (const std::string word = first_word(statement.text); word == "create" || word == "refresh")
      warnings.insert(statement.place + ": what it writes is not simulated");
    try {
      // A rule can make several plans of one statement.
      for (const Node& each : Node::parse(statement.plan)) {
        if (!each.contains("Plan")) {
          warnings.insert(statement.place + ": it has no plan, so its I/O is missing");
          continue;
        }
        const double start =
            std::exchange(program.cost, program.cost + kStatementCost + cost_of(each["Plan"]));
        Compiler(catalog, relations, statement, program, warnings)
            .run(each["Plan"], {{start, program.cost}});
      }
    } catch (const Error&) {
      throw;
    } catch (const std::exception& error) {
      throw Error(fmt::format("{}: its plan cannot be read: {}", statement.place, error.what()));
    }
  }
  for (Flow& flow : program.flows)
    flow.span = {flow.span.from / program.cost, flow.span.to / program.cost};
  return program;
}

}  // namespace flashcast::sql
