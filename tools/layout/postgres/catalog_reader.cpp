#include "tools/layout/postgres/catalog_reader.h"

#include <fmt/core.h>
#include <linux/magic.h>
#include <sys/statfs.h>

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "agent/devices/device_graph.h"
#include "base/io/files.h"
#include "base/process/log.h"
#include "base/text.h"

namespace flashcast::postgres {
namespace {

double number_in(const std::string& text) { return parse_number(text).value_or(0); }

sql::Settings read_settings(Session& session) {
  std::map<std::string, std::string> texts;
  for (const auto& row : session.query("SELECT name, setting FROM pg_settings"))
    texts[row[0]] = row[1];
  const auto number = [&](const char* name) { return number_in(texts[name]); };
  if (number("block_size") != sql::kBlockBytes)
    throw Error("only servers with pages of 8 KiB can be simulated");
  const double shared = number("shared_buffers") * sql::kBlockBytes;
  return {shared,
          number("work_mem") * 1024,
          std::max(number("hash_mem_multiplier"), 1.0),
          number("max_wal_size") * (1 << 20),
          number("checkpoint_timeout"),
          number("checkpoint_completion_target"),
          1000 * number("bgwriter_lru_maxpages") / number("bgwriter_delay"),
          texts["full_page_writes"] == "on",
          texts["synchronous_commit"] != "off" && texts["fsync"] == "on",
          number("effective_io_concurrency") > 0,
          number("random_page_cost"),
          std::max(number("effective_cache_size") * sql::kBlockBytes - shared, shared)};
}

bool has_large_folios(const std::string& folder) {
  struct statfs about {};
  const std::string release = read_attribute("/proc/sys/kernel/osrelease").value_or("0.0");
  const std::pair version(std::stoi(release), std::stoi(release.substr(release.find('.') + 1)));
  return ::statfs(folder.c_str(), &about) == 0 &&
         ((about.f_type == XFS_SUPER_MAGIC && version >= std::pair(5, 18)) ||
          (about.f_type == EXT4_SUPER_MAGIC && version >= std::pair(6, 16)));
}

// Tables come before indexes.
constexpr const char* kRelations = R"(
SELECT c.oid, n.nspname, c.relname, c.relkind, {},
       c.relpages, c.reltuples, c.relallvisible, c.relpersistence = 'p',
       array_to_string(c.reloptions, ' ') ~ 'fillfactor=[0-9][0-9]( |$)',
       pg_stat_get_tuples_updated(c.oid), pg_stat_get_tuples_hot_updated(c.oid), i.indrelid, m.amname,
       (SELECT json_agg(coalesce(a.attname, '') ORDER BY k.place)
          FROM unnest(i.indkey::int2[]) WITH ORDINALITY k(number, place)
          LEFT JOIN pg_attribute a ON a.attrelid = i.indrelid AND a.attnum = k.number),
       concat_ws(' ', pg_relation_filepath(c.oid), pg_relation_filepath(c.reltoastrelid),
                 (SELECT min(pg_relation_filepath(t.indexrelid)) FROM pg_index t WHERE t.indrelid = c.reltoastrelid)),
       {},
       (SELECT json_agg(a.attname) FROM pg_attribute a
         WHERE a.attrelid = c.oid AND a.attnum > 0 AND NOT a.attisdropped AND a.attstorage IN ('x', 'e')),
       (SELECT json_agg(a.attname) FROM pg_partition_ancestors(c.oid) up
          JOIN pg_partitioned_table p ON p.partrelid = up.relid
          JOIN pg_attribute a ON a.attrelid = p.partrelid AND a.attnum = ANY (p.partattrs)),
       i.indisunique, i.indpred IS NOT NULL
  FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
  LEFT JOIN pg_index i ON i.indexrelid = c.oid LEFT JOIN pg_am m ON m.oid = c.relam
 WHERE c.relkind IN ('r', 'm', 'i') AND c.relpersistence <> 't'
   AND n.nspname !~ '^pg_' AND n.nspname <> 'information_schema'
 ORDER BY c.relkind = 'i', n.nspname, c.relname)";

// An immutable function may not use a table, and one in C seldom does.
constexpr const char* kFunctions = R"(
SELECT DISTINCT quote_ident(p.proname) FROM pg_proc p
  JOIN pg_namespace n ON n.oid = p.pronamespace JOIN pg_language l ON l.oid = p.prolang
 WHERE n.nspname NOT IN ('pg_catalog', 'information_schema') AND p.provolatile <> 'i'
   AND l.lanname NOT IN ('c', 'internal') AND p.prokind = 'f')";

constexpr const char* kTriggers = R"(
SELECT n.nspname, c.relname, coalesce(k.conname, p.proname), k.oid IS NOT NULL,
       t.tgtype & 4 > 0, t.tgtype & 8 > 0, t.tgtype & 16 > 0,
       (SELECT json_agg(a.attname) FROM pg_attribute a WHERE a.attrelid = c.oid AND a.attnum = ANY (
          CASE WHEN k.oid IS NULL THEN t.tgattr::int2[] WHEN k.conrelid = c.oid THEN k.conkey ELSE k.confkey END))
  FROM pg_trigger t JOIN pg_class c ON c.oid = t.tgrelid JOIN pg_namespace n ON n.oid = c.relnamespace
  JOIN pg_proc p ON p.oid = t.tgfoid LEFT JOIN pg_constraint k ON k.oid = t.tgconstraint AND k.contype = 'f'
 WHERE t.tgenabled IN ('O', 'A') AND (k.oid IS NOT NULL OR NOT t.tgisinternal))";

void read_unseen_work(Session& session, sql::Catalog& catalog) {
  for (const auto& row : session.query(kFunctions)) catalog.functions.push_back(row[0]);
  for (const auto& row : session.query(kTriggers)) {
    sql::Trigger& trigger = catalog.triggers[{row[0], row[1]}].emplace_back(
        sql::Trigger{row[2], row[3] == "t", row[4] == "t", row[5] == "t", row[6] == "t"});
    if (!row[7].empty()) trigger.columns = nlohmann::json::parse(row[7]);
  }
}

Session::Rows query_relations(Session& session) {
  try {
    return session.query(fmt::format(kRelations,
                                     "pg_table_size(c.oid), pg_relation_size(c.oid) / 8192",
                                     "pg_relation_size(c.reltoastrelid) / 8192"));
  } catch (const Error& error) {
    log::warning("sizes are as of the last VACUUM or ANALYZE, as today's cannot be had: {}",
                 error.what());
    return session.query(
        fmt::format(kRelations, "c.relpages * 8192.0, c.relpages",
                    "(SELECT relpages FROM pg_class WHERE oid = c.reltoastrelid)"));
  }
}

sql::Relation relation_from(const std::vector<std::string>& row) {
  using layout::ObjectKind;
  sql::Relation relation{row[1], row[2],
                         row[3] == "i"
                             ? ObjectKind::index
                             : (row[3] == "m" ? ObjectKind::materialized_view : ObjectKind::table),
                         number_in(row[4]), number_in(row[5])};
  // As the planner does, the last count is scaled to today's size.
  const double counted_pages = number_in(row[6]);
  const bool counted = counted_pages > 0 && number_in(row[7]) > 0;
  relation.tuples = relation.pages * (counted ? number_in(row[7]) / counted_pages : 100);
  relation.visible_share = std::min(number_in(row[8]) / std::max(relation.pages, 1.0), 1.0);
  relation.logged = row[9] == "t";
  const double updates = number_in(row[11]);
  relation.room_share = updates >= 1000 ? number_in(row[12]) / updates : (row[10] == "t" ? 1 : 0);
  relation.method = row[14];
  if (!row[15].empty()) relation.keys = nlohmann::json::parse(row[15]);
  relation.files = split_list(row[16]);
  relation.toast_pages = number_in(row[17]);
  if (relation.toast_pages > 0 && !row[18].empty())
    relation.toasted_columns = nlohmann::json::parse(row[18]);
  if (!row[19].empty()) relation.partition_keys = nlohmann::json::parse(row[19]);
  relation.unique = row[20] == "t";
  return relation;
}

/// The catalog does not say which columns are in TOAST. ANALYZE gives a value there the width of
/// its pointer, so a column of just that width likely is, and a narrower one likely is not.
void narrow_toasted_columns(sql::Relation& table) {
  constexpr double kPointerBytes = 18;
  const auto width = [&](const std::string& name) {
    const auto found = table.columns.find(name);
    return found == table.columns.end() ? HUGE_VAL : found->second.width;
  };
  std::vector<std::string> likely = table.toasted_columns;
  std::erase_if(likely, [&](const std::string& name) { return width(name) != kPointerBytes; });
  if (likely.empty()) {
    likely = table.toasted_columns;
    std::erase_if(likely, [&](const std::string& name) { return width(name) < kPointerBytes; });
  }
  if (!likely.empty()) table.toasted_columns = std::move(likely);
}

}  // namespace

sql::Catalog read_catalog(Session& session) try {
  sql::Catalog catalog{{}, read_settings(session)};
  std::map<std::string, std::size_t> by_oid;
  std::map<std::pair<std::string, std::string>, std::size_t> by_name;
  for (const auto& row : query_relations(session)) {
    sql::Relation relation = relation_from(row);
    const std::size_t place = by_oid[row[0]] = by_name[{row[1], row[2]}] = catalog.relations.size();
    if (relation.kind == layout::ObjectKind::index)
      catalog.relations.at(relation.table = by_oid.at(row[13])).indexes.push_back(place);
    if (row[21] == "t") {
      const double rows = catalog.relations[relation.table].tuples;
      // One that was counted and found empty still has a page.
      const double entries = number_in(row[7]) == 0 ? 0 : relation.tuples;
      relation.entry_share = rows > 0 ? std::min(entries / rows, 1.0) : 1;
    }
    catalog.relations.push_back(std::move(relation));
  }
  for (const auto& row : session.query("SELECT schemaname, tablename, attname, correlation, "
                                       "n_distinct, avg_width FROM pg_stats WHERE NOT inherited")) {
    const auto found = by_name.find({row[0], row[1]});
    if (found == by_name.end()) continue;
    sql::Relation& table = catalog.relations[found->second];
    const double distinct = number_in(row[4]);
    table.columns[row[2]] = {number_in(row[3]), distinct < 0 ? -distinct * table.tuples : distinct,
                             number_in(row[5])};
  }
  std::ranges::for_each(catalog.relations, narrow_toasted_columns);
  for (const auto& row :
       session.query("SELECT n.nspname, c.relname, t.relid::oid FROM pg_class c JOIN pg_namespace "
                     "n ON n.oid = c.relnamespace, "
                     "LATERAL (WITH RECURSIVE below(relid) AS (SELECT c.oid UNION SELECT inhrelid "
                     "FROM pg_inherits JOIN below ON inhparent = relid) TABLE below) t "
                     "WHERE c.relkind = 'p'")) {
    if (by_oid.contains(row[2])) catalog.partitions[{row[0], row[1]}].push_back(by_oid[row[2]]);
  }
  read_unseen_work(session, catalog);
  return catalog;
} catch (const Error& error) {
  throw Error(fmt::format("cannot read PostgreSQL's catalog: {}", error.what()));
}

std::optional<std::string> data_directory(Session& session) {
  const Session::Rows rows =
      session.query("SELECT setting FROM pg_settings WHERE name = 'data_directory'");
  return session.is_local() && !rows.empty() ? std::optional(rows[0][0]) : std::nullopt;
}

void read_kernel_settings(const std::string& folder, sql::Settings& settings) {
  const auto take = [](const std::string& text, double scale, double& setting) {
    if (const std::optional<double> value = parse_number(text)) setting = *value * scale;
  };
  take(read_attribute("/proc/sys/vm/dirty_expire_centisecs").value_or(""), 0.01,
       settings.dirty_seconds);
  take(read_attribute("/proc/sys/vm/dirty_background_ratio").value_or(""), 0.01,
       settings.dirty_share);
  if (settings.dirty_share == 0)
    take(read_attribute("/proc/sys/vm/dirty_background_bytes").value_or(""),
         1 / settings.page_cache, settings.dirty_share);
  settings.large_folios = has_large_folios(folder);
  try {
    const DeviceGraph graph;
    const std::string disk = graph.resolve(folder).front().name;
    take(graph.sysfs().attribute(disk, "queue/read_ahead_kb"), 1024, settings.read_ahead);
    take(graph.sysfs().attribute(disk, "queue/max_sectors_kb"), 1024, settings.largest_request);
  } catch (const std::exception& error) {
    log::warning("Linux's usual read-ahead is assumed: {}", error.what());
  }
}

}  // namespace flashcast::postgres
