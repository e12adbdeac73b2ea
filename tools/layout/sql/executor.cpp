#include "tools/layout/sql/executor.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "base/scramble.h"

namespace flashcast::sql {
namespace {

double as_share(std::uint64_t bits) { return static_cast<double>(scramble(bits) >> 11) * 0x1p-53; }

/// Round to the start past 1.
Page page_at(std::size_t file, double pages, double share) {
  return page_of(file,
                 static_cast<std::uint64_t>((share - std::floor(share)) * std::max(pages, 1.0)));
}

}  // namespace

Executor::Executor(const Catalog& catalog, Buffers& buffers, PageCache& cache)
    : catalog_(catalog),
      buffers_(buffers),
      cache_(cache),
      scan_places_(catalog.relations.size()),
      free_bytes_(catalog.relations.size()) {}

double Executor::random() { return as_share(++state_); }

double Executor::least_of(double count) { return 1 - std::pow(1 - random(), 1 / count); }

void Executor::step(Cursor& cursor) {
  const std::uint64_t step = cursor.done % cursor.steps_per_loop;
  if (cursor.done == 0 && cursor.flow->kind <= Flow::Kind::bitmap) {
    // The planner looks at the ends of a table's indexes, and so at its visibility map.
    const std::size_t table = table_of(*cursor.flow, catalog_);
    if (!catalog_.relations[table].indexes.empty())
      buffers_.read(page_of(table, kVisibilityMap), cursor.process, Buffers::Access::announced);
  }
  switch (cursor.flow->kind) {
    case Flow::Kind::scan: scan(cursor, step); break;
    case Flow::Kind::index: probe(cursor, step); break;
    case Flow::Kind::bitmap: fetch(cursor, step); break;
    case Flow::Kind::insert:
      write_toast(cursor, cursor.flow->file);
      add_row(cursor, cursor.flow->file, 1 - 1e-12);
      break;
    case Flow::Kind::spill:
    case Flow::Kind::unspill: spill(cursor, step); break;
  }
  ++cursor.done;
}

// Statements of one transaction that each look up one key in a table are taken to use the same.
double Executor::start_of_loop(Cursor& cursor, std::size_t table, double length) {
  const Flow& flow = *cursor.flow;
  const double room = std::max(1 - length, 0.0);
  if (flow.from_start) return 0;
  if (flow.sweeps) {
    // Random keys in order: the next is the least of those that are left.
    const double left = static_cast<double>(cursor.steps - cursor.done) /
                        static_cast<double>(cursor.steps_per_loop);
    return room * (cursor.sweep += (1 - cursor.sweep) * least_of(std::max(left, 1.0)));
  }
  return room * (cursor.done == 0 ? as_share(cursor.transaction << 24 ^ table) : random());
}

std::uint32_t Executor::process_of(const Cursor& cursor) {
  return cursor.process + (cursor.flow->ways > 1
                               ? static_cast<std::uint32_t>(cursor.worker + 1) * PageCache::kWorker
                               : 0);
}

// Workers take chunks of a scan as they need them, and run at once. Each has its own read-ahead, so
// together they cut it up.
std::uint64_t Executor::next_of_workers(Cursor& cursor) {
  // They take turns of a few pages.
  if (random() < 0.3) cursor.worker = static_cast<std::size_t>(random() * cursor.flow->ways);
  const auto pages = static_cast<std::uint64_t>(catalog_.relations[cursor.flow->file].pages);
  const std::uint64_t chunk = std::min<std::uint64_t>(std::bit_ceil(pages / 2048), 8192);
  for (;; cursor.worker = (cursor.worker + 1) % cursor.flow->ways) {
    auto& [next, end] = cursor.chunks[cursor.worker];
    const std::optional<std::uint64_t> page = next < end ? std::optional(next++) : std::nullopt;
    // It takes the next at once, and holds it while the others run.
    if (next == end) {
      next = cursor.handed_out;
      end = cursor.handed_out = std::min(next + chunk, cursor.steps_per_loop);
    }
    if (page) return *page;
  }
}

void Executor::scan(Cursor& cursor, std::uint64_t step) {
  const Flow& flow = *cursor.flow;
  const auto pages = static_cast<std::uint64_t>(std::max(catalog_.relations[flow.file].pages, 1.0));
  const bool is_large =
      static_cast<double>(pages) > catalog_.settings.shared_buffers / kBlockBytes / 4;
  if (step == 0) {
    // A large scan joins the others where they are, and goes round.
    cursor.start = is_large ? scan_places_[flow.file] : 0;
    cursor.chunks.assign(flow.ways, {});
    cursor.handed_out = 0;
  }
  const auto first = static_cast<std::uint64_t>(cursor.start);
  const std::uint64_t number = (first + (flow.ways > 1 ? next_of_workers(cursor) : step)) % pages;
  if (number % 16 == 0) scan_places_[flow.file] = static_cast<std::uint32_t>(number);
  if (step + 1 == pages) scan_places_[flow.file] = static_cast<std::uint32_t>(first);
  buffers_.read(page_of(flow.file, number), process_of(cursor),
                is_large ? Buffers::Access::bulk : Buffers::Access::normal);
  use_rows(cursor, page_of(flow.file, number));
}

Page Executor::descend(std::size_t index, double key, std::uint32_t process) {
  const Relation& relation = catalog_.relations[index];
  // Inner pages lie among the leaves that they point to.
  for (int level = relation.inner_levels(); level > 0; --level) {
    const double reach = std::pow(relation.fan_out(), level) / relation.pages;
    buffers_.read(
        page_at(index, relation.pages, std::floor(key / reach) * reach + 3 / relation.pages),
        process);
  }
  return page_at(index, relation.pages, key);
}

void Executor::probe(Cursor& cursor, std::uint64_t step) {
  const Flow& flow = *cursor.flow;
  const Relation& index = catalog_.relations[flow.file];
  const Relation& table = catalog_.relations[index.table];
  const double entries = std::max(index.tuples, 1.0);
  if (step == 0) {
    cursor.start =
        start_of_loop(cursor, index.table, static_cast<double>(cursor.steps_per_loop) / entries);
    cursor.worker = static_cast<std::size_t>(random() * flow.ways);
    descend(flow.file, cursor.start, process_of(cursor));
    cursor.last_leaf = cursor.last_heap = ~Page{0};
  }
  const double entry = std::floor(cursor.start * entries) + static_cast<double>(step);
  const Page leaf = page_at(flow.file, index.pages, entry / entries);
  if (std::exchange(cursor.last_leaf, leaf) != leaf) buffers_.read(leaf, process_of(cursor));

  // An entry's row is always in the same place. Strays are few where the correlation is high.
  const std::uint64_t seed = scramble(static_cast<std::uint64_t>(entry) << 20 ^ flow.file);
  const bool in_order = flow.correlation > 0.98 || as_share(seed) < flow.correlation;
  const Page heap =
      page_at(index.table, table.pages, in_order ? entry / entries : as_share(seed + 1));
  if (as_share(heap) >= flow.heap_share) return;
  if (std::exchange(cursor.last_heap, heap) != heap) buffers_.read(heap, process_of(cursor));
  use_rows(cursor, heap);
}

void Executor::fetch(Cursor& cursor, std::uint64_t step) {
  const Flow& flow = *cursor.flow;
  const double pages = std::max(catalog_.relations[flow.file].pages, 1.0);
  const double packed = static_cast<double>(cursor.steps_per_loop) / pages;
  const double length = flow.correlation > 0.9 ? packed : 1;
  if (step == 0) cursor.start = start_of_loop(cursor, flow.file, length) * pages;
  // Each page of the range is taken with the chance that leaves just enough for the rest.
  const double last =
      length < 1 ? pages : pages - static_cast<double>(cursor.steps_per_loop - step - 1);
  const double left = static_cast<double>(cursor.steps_per_loop - step);
  if (length == 1) cursor.start += std::floor((last - cursor.start) * least_of(left));
  const Page page =
      page_of(flow.file, static_cast<std::uint64_t>(std::clamp(cursor.start++, 0.0, pages - 1)));
  buffers_.read(page, cursor.process,
                catalog_.settings.prefetches && step > 0 ? Buffers::Access::announced
                                                         : Buffers::Access::normal);
  use_rows(cursor, page);
}

void Executor::spill(const Cursor& cursor, std::uint64_t step) {
  const Flow& flow = *cursor.flow;
  const std::uint64_t each = (cursor.steps_per_loop + flow.ways - 1) / flow.ways;
  const std::uint64_t first = cursor.first_temp_file + flow.file * kFilesPerSpill;
  if (flow.kind == Flow::Kind::spill) {
    cache_.write(page_of(first + step % flow.ways, step / flow.ways));
  } else if (step % each * flow.ways + step / each < cursor.steps_per_loop) {
    cache_.read(page_of(first + step / each, step % each), 0,
                static_cast<std::uint32_t>((cursor.steps_per_loop - step / each + flow.ways - 1) /
                                           flow.ways));
  }
}

void Executor::finish(const Cursor& cursor) {
  const Flow& flow = *cursor.flow;
  for (std::uint32_t way = 0; flow.kind == Flow::Kind::spill && way < flow.ways; ++way) {
    cache_.delete_file(
        static_cast<std::uint32_t>(cursor.first_temp_file + flow.file * kFilesPerSpill + way),
        static_cast<std::uint32_t>(cursor.steps_per_loop / flow.ways + 1));
  }
}

void Executor::use_rows(Cursor& cursor, Page page) {
  if (cursor.flow->toast_rows > 0) read_toast(cursor, page);
  change_rows(cursor, page);
}

// Values lie in TOAST in the order of their rows.
void Executor::read_toast(const Cursor& cursor, Page heap) {
  const Relation& table = catalog_.relations[file_of(heap)];
  const double per_heap_page = table.toast_pages / std::max(table.pages, 1.0);
  const double rows = std::floor(cursor.flow->toast_rows + random());
  const double length = std::min(rows * table.toast_pages_per_row(), per_heap_page);
  if (length == 0) return;
  const bool deletes = cursor.flow->change == Flow::Change::remove;
  const double first = number_of(heap) * per_heap_page + random() * (per_heap_page - length);
  const auto end =
      static_cast<std::uint64_t>(std::min(std::ceil(first + length), table.toast_pages));
  for (auto number = static_cast<std::uint64_t>(first); number < end; ++number) {
    const Page page = page_of(file_of(heap), kToast + number);
    buffers_.read(page, process_of(cursor));
    if (deletes) buffers_.change(page, cursor.process, kRecordBytes);
  }
}

void Executor::write_toast(const Cursor& cursor, std::size_t table) {
  if (!cursor.flow->writes_toast || cursor.flow->change == Flow::Change::remove) return;
  const auto pages =
      static_cast<std::uint64_t>(catalog_.relations[table].toast_pages_per_row() + random());
  for (std::uint64_t page = 0; page < pages; ++page)
    buffers_.change(buffers_.extend(static_cast<std::uint32_t>(table)), cursor.process,
                    kBlockBytes);
}

void Executor::change_rows(Cursor& cursor, Page page) {
  const Flow& flow = *cursor.flow;
  if (flow.change == Flow::Change::none) return;
  const std::size_t table = file_of(page);
  const Relation& relation = catalog_.relations[table];
  const double key = (number_of(page) + random()) / std::max(relation.pages, 1.0);
  const auto rows = static_cast<std::uint64_t>(flow.changed_rows + random());
  const bool updates =
      flow.change == Flow::Change::update || flow.change == Flow::Change::update_of_key;
  // A later transaction can reuse the room of a dead row, and this one cannot.
  const bool has_room = updates && rows > 0 && std::exchange(cursor.last_changed, page) != page &&
                        (!with_room_.insert(page).second || as_share(page) < relation.room_share);
  for (std::uint64_t row = 0; row < rows; ++row) {
    buffers_.change(page, cursor.process, kRecordBytes + (has_room ? kRecordBytes : 0));
    write_toast(cursor, table);
    if (updates && (!has_room || row > 0)) {
      add_row(cursor, table, key);
    } else if (flow.change == Flow::Change::update_of_key) {
      add_entries(table, cursor.process, key);
    }
  }
}

void Executor::add_row(const Cursor& cursor, std::size_t table, double key) {
  const Flow& flow = *cursor.flow;
  const std::uint32_t process = cursor.process;
  const double bytes = flow.row_bytes > 0 ? flow.row_bytes : catalog_.relations[table].row_bytes();
  const auto file = static_cast<std::uint32_t>(table);
  if ((free_bytes_[table] -= bytes) < 0) {
    buffers_.extend(file);
    free_bytes_[table] = kBlockBytes - bytes;
  }
  const Page last = page_of(table, buffers_.pages(file) - 1);
  buffers_.read(last, process);
  // COPY makes one record of a page of rows.
  buffers_.change(last, process,
                  std::max(bytes - kUnloggedHeaderBytes, 8.0) + (flow.by_copy ? 0 : kRecordBytes));
  add_entries(table, process, key);
}

void Executor::add_entries(std::size_t table, std::uint32_t process, double key) {
  const Relation& relation = catalog_.relations[table];
  for (const std::size_t index : relation.indexes) {
    if (const auto share = catalog_.relations[index].entry_share; share && random() >= *share)
      continue;
    const std::vector<std::string>& keys = catalog_.relations[index].keys;
    const auto column = keys.empty() ? relation.columns.end() : relation.columns.find(keys[0]);
    const bool in_order =
        column != relation.columns.end() && std::abs(column->second.correlation) > 0.9;
    const Page leaf = descend(index, in_order ? std::min(key, 1 - 1e-12) : random(), process);
    buffers_.read(leaf, process);
    const double bytes = catalog_.relations[index].row_bytes();
    buffers_.change(leaf, process, kRecordBytes + bytes);
    if ((free_bytes_[index] -= bytes) > -kBlockBytes) continue;
    // A split.
    free_bytes_[index] = 0;
    buffers_.change(buffers_.extend(static_cast<std::uint32_t>(index)), process, kBlockBytes / 2);
  }
}

}  // namespace flashcast::sql
