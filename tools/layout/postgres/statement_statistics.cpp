#include "tools/layout/postgres/statement_statistics.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <map>

#include "base/text.h"
#include "tools/layout/sql/copy.h"
#include "tools/layout/sql/normalized.h"
#include "tools/layout/sql/syntax.h"

namespace flashcast::postgres {
namespace {

// Through JSON, a column that an older release lacks is null.
constexpr const char* kStatements = R"(SELECT query, queryid, sum(calls),
       sum(shared_blks_hit + shared_blks_read), sum(temp_blks_written), sum(rows),
       sum((to_jsonb(s) ->> 'wal_bytes')::numeric), sum((to_jsonb(s) ->> 'wal_fpi')::numeric)
  FROM {}.pg_stat_statements s
 WHERE dbid = (SELECT oid FROM pg_database WHERE datname = current_database())
 GROUP BY 1, 2 ORDER BY sum(shared_blks_hit + shared_blks_read + temp_blks_written) DESC, 1)";

using Kind = sql::Syntax::Kind;

/// A cursor's pages are counted for its FETCH, and its query is in its DECLARE. This gives them to
/// the second. Cursors of one name share them by their calls.
Session::Rows with_cursors_joined(Session::Rows rows) {
  std::map<std::string, std::array<std::vector<std::vector<std::string>*>, 2>> cursors;
  for (std::vector<std::string>& row : rows) {
    // A later release leaves a parameter in place of the number of rows.
    std::string text = row[0].substr(0, 200);
    const bool is_fetch = to_lower(text).starts_with("fetch") || to_lower(text).starts_with("move");
    if (is_fetch) std::erase(text, '$');
    if (!is_fetch && !to_lower(text).starts_with("declare")) continue;
    const sql::Syntax syntax = sql::syntax_of(is_fetch ? text : sql::with_casts(row[0]));
    if (syntax.kind == Kind::declare || syntax.kind == Kind::fetch)
      cursors[syntax.name][is_fetch ? 1 : 0].push_back(&row);
  }
  const auto sum = [](const auto& some, std::size_t column) {
    double total = 0;
    for (const std::vector<std::string>* row : some)
      total += parse_number((*row)[column]).value_or(0);
    return total;
  };
  for (auto& [name, both] : cursors) {
    const auto& [declarations, fetches] = both;
    for (std::vector<std::string>* row : declarations) {
      const double share = sum(std::array{row}, 2) / std::max(sum(declarations, 2), 1.0);
      for (const std::size_t column : {3, 4})
        (*row)[column] =
            fmt::format("{:f}", sum(std::array{row}, column) + share * sum(fetches, column));
    }
    for (std::vector<std::string>* row : fetches) {
      if (!declarations.empty()) (*row)[2] = "0";
    }
  }
  std::ranges::stable_sort(rows, std::greater(), [&](const std::vector<std::string>& row) {
    return sum(std::array{&row}, 3) + sum(std::array{&row}, 4);
  });
  return rows;
}

}  // namespace

std::vector<sql::Transaction> read_statement_statistics(Session& session, std::size_t most,
                                                        std::set<std::string>& warnings) {
  const Session::Rows schema = session.query(
      "SELECT extnamespace::regnamespace FROM pg_extension WHERE extname = 'pg_stat_statements'");
  if (schema.empty())
    throw Error("this database does not have the extension pg_stat_statements",
                "create it, or give a file of statements");
  std::vector<sql::Transaction> all;
  std::string heaviest_left_out;
  double commits = 0;
  double writes = 0;
  std::array<double, 2> pages{};  // Of those that are taken, and of the rest.
  for (const auto& row :
       with_cursors_joined(session.query(fmt::format(kStatements, schema[0][0])))) {
    const auto number = [&](std::size_t column) { return parse_number(row[column]).value_or(0); };
    // Before PostgreSQL 13, no rows are counted for a COPY.
    const std::optional<std::string> insert =
        number(5) > 0 ? sql::insert_of_copy_from(row[0]) : std::nullopt;
    std::string text =
        insert.value_or(sql::query_of_copy_to(row[0]).value_or(sql::with_casts(row[0])));
    sql::Syntax syntax = sql::syntax_of(text);
    if (!syntax.inner.empty()) syntax = sql::syntax_of(text = syntax.inner);
    const double calls = number(2);
    const bool rolls_back =
        to_lower(text).starts_with("rollback") || to_lower(text).starts_with("abort");
    commits += (syntax.kind == Kind::end || syntax.kind == Kind::chain) && !rolls_back ? calls : 0;
    writes += syntax.writes() ? calls : 0;
    if (row[0].find(kOurMark) != std::string::npos || calls == 0) continue;
    const bool taken = (syntax.writes() || syntax.kind == Kind::query) && all.size() < most;
    pages[taken ? 0 : 1] += number(3) + number(4);
    if (!taken && heaviest_left_out.empty()) heaviest_left_out = quote(row[0]);
    if (!taken) continue;
    const sql::Statement statement{
        .text = sql::with_casts(text),
        .place = fmt::format("query {} ({})", row[1], quote(row[0])),
        .measured = sql::Measured{number(3) / calls, number(4) / calls, number(5) / calls,
                                  number(6) / calls, number(7) / calls, calls},
        .is_copy = insert.has_value()};
    all.push_back({{statement}, calls});
  }
  if (pages[1] > 0.02 * pages[0]) {
    warnings.insert(fmt::format(
        "{:.0f}% of the pages were used by statements that are left out, above all {}. Those are "
        "procedures, commands such as VACUUM, other roles' without pg_read_all_stats, and any past "
        "the first {}",
        100 * pages[1] / (pages[0] + pages[1]), heaviest_left_out, most));
  }
  for (sql::Transaction& each : all)
    each.commits = commits > 0 ? std::min(commits / std::max(writes, 1.0), 1.0) : 1;
  return all;
}

}  // namespace flashcast::postgres
