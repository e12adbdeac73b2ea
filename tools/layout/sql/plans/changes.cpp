// Nodes that insert, change or lock rows.

#include <span>

#include "base/text.h"
#include "tools/layout/sql/plans/compiler.h"

namespace flashcast::sql::plans {

Flow::Change Compiler::change_by(const std::string& operation, const Relation& table) const {
  if (operation.empty()) return Flow::Change::lock;
  if (operation == "Delete") return Flow::Change::remove;
  for (const std::string& column : syntax_.assigned_columns) {
    for (const std::size_t index : table.indexes) {
      if (std::ranges::count(catalog_.relations[index].keys, column) > 0)
        return Flow::Change::update_of_key;
    }
  }
  return Flow::Change::update;
}

void Compiler::warn_of_partial_indexes(const Relation& table) {
  for (const std::size_t number : table.indexes) {
    const Relation& index = catalog_.relations[number];
    if (!index.entry_share) continue;
    warn(
        fmt::format("the partial index {} has {:.0f}% of its table's rows, and is taken to get "
                    "that share of the new ones",
                    quote(index.name), 100 * *index.entry_share));
  }
}

double Compiler::new_row_bytes(const Relation& table, double rows) {
  constexpr double kRowsThatMatter = 100;
  constexpr double kEntryRecordBytes = 64;
  const Measured measured = statement_.measured.value_or(Measured{.rows = rows});
  if (table.shows_row_bytes() || measured.rows < kRowsThatMatter) return 0;
  const double logged =
      (measured.wal_bytes - measured.wal_page_images * kBlockBytes) / measured.rows -
      kEntryRecordBytes * static_cast<double>(table.indexes.size());
  if (logged <= 0 || syntax_.kind != Syntax::Kind::insert) {
    warn(fmt::format(
        "{} is too empty to show how large its rows are, so each is taken for {:.0f} bytes",
        quote(table.name), table.row_bytes()));
    return 0;
  }
  return std::clamp(logged + kUnloggedHeaderBytes - (statement_.is_copy ? 0 : kRecordBytes), 28.0,
                    kBlockBytes);
}

void Compiler::insert(const Node& node, const QuerySpan& span, double rows) {
  // It inserts as many rows as a guess before it gives.
  const bool guessed = rows > 1 && std::ranges::any_of(flows_, [](const Flow& flow) {
                         return flow.guess != Flow::Guess::nothing;
                       });
  const auto add = [&](std::size_t table, double loops, double steps) {
    flows_.push_back({Flow::Kind::insert, table, span, loops, steps});
    flows_.back().writes_toast = writes_toast(catalog_.relations[table], true);
    flows_.back().by_copy = statement_.is_copy;
    // A table may have many partitions that are still empty.
    if (loops * steps == rows)
      flows_.back().row_bytes = new_row_bytes(catalog_.relations[table], rows);
    warn_of_partial_indexes(catalog_.relations[table]);
    if (guessed) flows_.back().guess = Flow::Guess::loops;
  };
  const std::vector<std::size_t> tables = targets_of(node);
  if (tables.size() == 1) return add(tables[0], 1, rows);
  for (const std::size_t table : tables) add(table, rows / static_cast<double>(tables.size()), 1);
}

std::vector<std::size_t> Compiler::targets_of(const Node& node) {
  const auto partitions =
      catalog_.partitions.find({text_of(node, "Schema"), text_of(node, "Relation Name")});
  if (partitions != catalog_.partitions.end()) {
    warn("its rows are spread evenly over the partitions");
    return partitions->second;
  }
  const std::optional<std::size_t> table = table_of(node);
  return table ? std::vector{*table} : std::vector<std::size_t>();
}

bool Compiler::find_conflicts(const Node& node, const QuerySpan& span, double rows, bool updates) {
  const std::vector<std::size_t> tables = targets_of(node);
  const Node arbiters = node.value("Conflict Arbiter Indexes", Node::array());
  const std::size_t before = flows_.size();
  for (const std::size_t number : tables) {
    const Relation& table = catalog_.relations[number];
    // With no target, every unique index is an arbiter, and the search ends at the first conflict.
    const auto arbiter = std::ranges::find_if(table.indexes, [&](std::size_t index) {
      const Relation& relation = catalog_.relations[index];
      return arbiters.empty() || tables.size() > 1 ? relation.unique : arbiters[0] == relation.name;
    });
    if (rows <= 0 || table.pages == 0 || arbiter == table.indexes.end()) continue;
    Flow& flow = flows_.emplace_back(
        Flow{Flow::Kind::index, *arbiter, span, rows / static_cast<double>(tables.size())});
    if (!updates) continue;
    flow.change = change_by("Update", table);
    flow.changed_rows = 1;
    flow.writes_toast = writes_toast(table, false);
  }
  return flows_.size() > before;
}

bool Compiler::upsert(const Node& node, const QuerySpan& span, double rows) {
  if (node["Conflict Resolution"] == "UPDATE" && find_conflicts(node, span, rows, true)) {
    warn("every row with ON CONFLICT DO UPDATE is taken to find its key, and to update it");
    return true;
  }
  // The server counts the rows that were inserted, so the others met one and left it.
  if (statement_.measured && syntax_.kind == Syntax::Kind::insert) {
    find_conflicts(node, span, rows - statement_.measured->rows, false);
  } else {
    warn("every row with ON CONFLICT is taken for an insert");
  }
  return false;
}

void Compiler::warn_of_triggers(const Node& node) {
  const auto triggers =
      catalog_.triggers.find({text_of(node, "Schema"), text_of(node, "Relation Name")});
  if (triggers == catalog_.triggers.end()) return;
  const std::string operation = text_of(node, "Operation");
  for (const Trigger& trigger : triggers->second) {
    const bool updates = operation == "Update" || text_of(node, "Conflict Resolution") == "UPDATE";
    const bool sets_its_column =
        trigger.columns.empty() ||
        std::ranges::find_first_of(trigger.columns, syntax_.assigned_columns) !=
            trigger.columns.end();
    const bool fires = operation == "Merge" || (trigger.on_insert && operation == "Insert") ||
                       (trigger.on_delete && operation == "Delete") ||
                       (trigger.on_update && updates && sets_its_column);
    // The server's count of pages makes up for what a foreign key reads.
    if (!fires || (trigger.is_foreign_key && statement_.measured)) continue;
    warn(fmt::format(
        "it {} {}, {}",
        trigger.is_foreign_key ? "checks the foreign key" : "fires the trigger function",
        quote(trigger.name), kUnseen));
  }
}

Output Compiler::modify(const Node& node, const Use& use) {
  const std::string operation = text_of(node, "Operation");
  const std::size_t first = flows_.size();
  const Output output = together(node, use);
  const std::vector<const Node*> input = children_of(node, false);
  const double rows = use.loops * use.share * (input.empty() ? 1 : rows_of(*input[0]));
  if (operation == "Merge") warn("every row of a MERGE is taken for an update");
  warn_of_triggers(node);
  if (node.contains("Conflict Resolution") && upsert(node, output.span, rows)) return output;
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
    const std::size_t table = sql::table_of(flow, catalog_);
    if (!operation.empty() && !targets.contains(table)) continue;
    fetching.emplace_back(&flow, table);
    steps += flow.loops * flow.steps;
  }
  for (const auto& [flow, table] : fetching) {
    flow->change = change_by(operation, catalog_.relations[table]);
    if (operation == "Update") warn_of_partial_indexes(catalog_.relations[table]);
    flow->changed_rows = rows / std::max(steps, 1e-9);
    flow->writes_toast = (operation == "Update" || operation == "Delete") &&
                         writes_toast(catalog_.relations[table], operation == "Delete");
    // Each piece of a value is found, and then marked.
    if (flow->writes_toast && operation == "Delete")
      flow->toast_rows = std::max(flow->toast_rows, flow->changed_rows);
  }
  return output;
}

}  // namespace flashcast::sql::plans
