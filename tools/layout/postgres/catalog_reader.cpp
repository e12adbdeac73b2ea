#include "tools/layout/postgres/catalog_reader.h"

#include <fmt/core.h>
#include <linux/magic.h>
#include <sys/statfs.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "agent/devices/disks.h"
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
                 (SELECT min(pg_relation_filepath(t.indexrelid)) FROM pg_index t WHERE t.indrelid = c.reltoastrelid))
  FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
  LEFT JOIN pg_index i ON i.indexrelid = c.oid LEFT JOIN pg_am m ON m.oid = c.relam
 WHERE c.relkind IN ('r', 'm', 'i') AND c.relpersistence <> 't'
   AND n.nspname !~ '^pg_' AND n.nspname <> 'information_schema'
 ORDER BY c.relkind = 'i', n.nspname, c.relname)";

Session::Rows query_relations(Session& session) {
  try {
    return session.query(
        fmt::format(kRelations, "pg_table_size(c.oid), pg_relation_size(c.oid) / 8192"));
  } catch (const Error& error) {
    log::warning("sizes are as of the last VACUUM or ANALYZE, as today's cannot be had: {}",
                 error.what());
    return session.query(fmt::format(kRelations, "c.relpages * 8192.0, c.relpages"));
  }
}

/// Ours among them, queries of the catalog are no part of a workload.
bool mentions_catalog(const std::string& text) {
  for (std::size_t at = text.find("pg_"); at != text.npos; at = text.find("pg_", at + 1)) {
    if (at == 0 || (std::isalnum(text[at - 1] & 0xFF) == 0 && text[at - 1] != '_')) return true;
  }
  return false;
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
  return relation;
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
    catalog.relations.push_back(std::move(relation));
  }
  for (const auto& row : session.query("SELECT schemaname, tablename, attname, correlation, "
                                       "n_distinct FROM pg_stats WHERE NOT inherited")) {
    const auto found = by_name.find({row[0], row[1]});
    if (found == by_name.end()) continue;
    sql::Relation& table = catalog.relations[found->second];
    const double distinct = number_in(row[4]);
    table.columns[row[2]] = {number_in(row[3]), distinct < 0 ? -distinct * table.tuples : distinct};
  }
  for (const auto& row :
       session.query("SELECT n.nspname, c.relname, t.relid::oid FROM pg_class c JOIN pg_namespace "
                     "n ON n.oid = c.relnamespace, "
                     "LATERAL (WITH RECURSIVE below(relid) AS (SELECT c.oid UNION SELECT inhrelid "
                     "FROM pg_inherits JOIN below ON inhparent = relid) TABLE below) t "
                     "WHERE c.relkind = 'p'")) {
    if (by_oid.contains(row[2])) catalog.partitions[{row[0], row[1]}].push_back(by_oid[row[2]]);
  }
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
    const DiskFinder finder;
    const std::string disk = finder.resolve(folder).front().name;
    take(finder.attribute(disk, "queue/read_ahead_kb"), 1024, settings.read_ahead);
    take(finder.attribute(disk, "queue/max_sectors_kb"), 1024, settings.largest_request);
  } catch (const std::exception& error) {
    log::warning("Linux's usual read-ahead is assumed: {}", error.what());
  }
}

void plan(Session& session, sql::Statement& statement) {
  statement.plan = session.explain(statement.text);
  // Parameters stand as nulls, which match no partition.
  constexpr std::string_view kRemoved = R"("Subplans Removed": )";
  const std::string& text = statement.plan;
  for (std::size_t at = text.find(kRemoved); at != text.npos; at = text.find(kRemoved, at + 1))
    statement.picks_partition |=
        text[at + kRemoved.size()] != '0' && statement.text.find("$1") != text.npos;
  if (statement.picks_partition) statement.plan = session.explain(statement.text, false);
}

std::vector<sql::Transaction> read_statement_statistics(Session& session, std::size_t most,
                                                        std::set<std::string>& warnings) {
  const Session::Rows schema = session.query(
      "SELECT extnamespace::regnamespace FROM pg_extension WHERE extname = 'pg_stat_statements'");
  if (schema.empty())
    throw Error("this database does not have the extension pg_stat_statements",
                "create it, or give a file of statements");
  std::vector<sql::Transaction> all;
  double commits = 0;
  double writes = 0;
  std::array<double, 2> pages{};  // Of those that are taken, and of the rest.
  for (const auto& row :
       session.query(fmt::format("SELECT query, sum(calls), queryid, sum(shared_blks_hit + "
                                 "shared_blks_read + temp_blks_written) "
                                 "FROM {}.pg_stat_statements WHERE dbid = (SELECT oid FROM "
                                 "pg_database WHERE datname = current_database()) "
                                 "GROUP BY 1, 3 ORDER BY 4 DESC, 1",
                                 schema[0][0]))) {
    const std::string word = sql::first_word(row[0]);
    const double calls = number_in(row[1]);
    const bool changes =
        word == "insert" || word == "update" || word == "delete" || word == "merge";
    commits += word == "commit" || word == "end" ? calls : 0;
    writes += changes ? calls : 0;
    if (mentions_catalog(row[0]) || calls == 0) continue;
    const bool taken =
        (changes || word == "select" || word == "with" || word == "table") && all.size() < most;
    pages[taken ? 0 : 1] += number_in(row[3]);
    if (taken)
      all.push_back(
          {{{sql::with_casts(row[0]), fmt::format("query {} ({})", row[2], quote(row[0]))}},
           calls});
  }
  if (pages[1] > 0.02 * pages[0]) {
    warnings.insert(fmt::format(
        "{:.0f}% of the pages were used by statements that are left out: COPY and other commands, "
        "other roles' without pg_read_all_stats, or any past the first {}",
        100 * pages[1] / (pages[0] + pages[1]), most));
  }
  for (sql::Transaction& each : all)
    each.commits = commits > 0 ? std::min(commits / std::max(writes, 1.0), 1.0) : 1;
  return all;
}

}  // namespace flashcast::postgres
