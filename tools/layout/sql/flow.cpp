#include "tools/layout/sql/flow.h"

namespace flashcast::sql {
namespace {

/// A value is looked up in its TOAST table's index first.
constexpr double kToastIndexPages = 3;

double pages_to_add_row(const Relation& table, const Catalog& catalog, double heap_pages = 1) {
  double pages = heap_pages;
  for (const std::size_t number : table.indexes) {
    const Relation& index = catalog.relations[number];
    pages += index.entry_share.value_or(1) * (index.inner_levels() + 1);
  }
  return pages;
}

double pages_of_one_loop(const Flow& flow, const Catalog& catalog) {
  if (flow.kind != Flow::Kind::index) return flow.kind == Flow::Kind::insert ? 0 : flow.steps;
  const Relation& index = catalog.relations[flow.file];
  // Entries that follow each other on one page touch it once.
  const auto in_order = [&](const Relation& relation) {
    return 1 + std::max(flow.steps - 1, 0.0) *
                   std::min(relation.pages / std::max(index.tuples, 1.0), 1.0);
  };
  const double ordered = flow.correlation > 0.98 ? 1 : flow.correlation * flow.correlation;
  return index.inner_levels() + in_order(index) +
         flow.heap_share * std::lerp(flow.steps, in_order(catalog.relations[index.table]), ordered);
}

double toast_pages_of_one_step(const Flow& flow, const Relation& table) {
  const double written = flow.kind == Flow::Kind::insert ? 1 : flow.changed_rows;
  return (flow.toast_rows + (flow.writes_toast ? written : 0)) * table.toast_pages_per_row();
}

}  // namespace

std::size_t table_of(const Flow& flow, const Catalog& catalog) {
  return flow.kind == Flow::Kind::index ? catalog.relations[flow.file].table : flow.file;
}

double pages_touched(const Flow& flow, const Catalog& catalog) {
  if (flow.kind >= Flow::Kind::spill) return 0;
  const Relation& table = catalog.relations[table_of(flow, catalog)];
  double each_step =
      toast_pages_of_one_step(flow, table) + flow.changed_rows +
      flow.toast_rows * kToastIndexPages * std::min(table.toast_pages_per_row(), 1.0);
  if (flow.kind == Flow::Kind::insert) {
    // COPY keeps its page pinned until it is full.
    const double bytes = flow.row_bytes > 0 ? flow.row_bytes : table.row_bytes();
    each_step += pages_to_add_row(table, catalog, flow.by_copy ? bytes / kBlockBytes : 1);
  }
  if (flow.change == Flow::Change::update || flow.change == Flow::Change::update_of_key) {
    const double moves = flow.change == Flow::Change::update ? 1 - table.room_share : 1;
    each_step += flow.changed_rows * moves * pages_to_add_row(table, catalog);
  }
  return flow.loops * (pages_of_one_loop(flow, catalog) + flow.steps * each_step);
}

double Program::pages_touched(const Catalog& catalog) const {
  double sum = 0;
  for (const Flow& flow : flows) sum += sql::pages_touched(flow, catalog);
  return sum;
}

double Program::steps(const Catalog& catalog) const {
  double sum = 1;
  for (const Flow& flow : flows) {
    const double toast =
        flow.kind >= Flow::Kind::spill
            ? 0
            : toast_pages_of_one_step(flow, catalog.relations[table_of(flow, catalog)]);
    sum += flow.loops * flow.steps * (1 + flow.changed_rows + toast);
  }
  return sum;
}

}  // namespace flashcast::sql
