#include "tools/layout/from_sql.h"

#include <fmt/core.h>

#include <algorithm>
#include <filesystem>

#include "base/error.h"
#include "base/io/text_file.h"
#include "base/process/progress.h"
#include "base/report/report.h"
#include "base/text.h"
#include "tools/layout/postgres/catalog_reader.h"
#include "tools/layout/postgres/planner.h"
#include "tools/layout/postgres/statement_statistics.h"
#include "tools/layout/sql/measured.h"
#include "tools/layout/sql/tokens.h"

namespace flashcast::layout {
namespace {

constexpr std::size_t kMostStatements = 10'000;
constexpr std::size_t kMostFromStatistics = 1000;
constexpr std::size_t kMostListed = 100;

std::optional<sql::Measured> measured_of(const sql::Transaction& transaction) {
  return transaction.statements.size() == 1 ? transaction.statements[0].measured : std::nullopt;
}

/// With `lenient`, a statement that does not plan is left out with a warning.
void plan_all(PlannedWorkload& planned, postgres::Session& session, bool lenient) {
  Progress progress("planning");
  postgres::Planner planner(session, !planned.catalog.partitions.empty());
  for (sql::Transaction& transaction : planned.transactions) {
    for (sql::Statement& statement : transaction.statements) {
      progress.report(statement.place);
      try {
        planner.plan(statement);
      } catch (const Error& error) {
        const std::string cause =
            fmt::format("{}: the statement does not plan: {}", statement.place, error.what());
        if (!lenient) throw Error(cause, "mend it, or add --skip-unplanned");
        planned.warnings.insert(cause + "; it is left out");
      }
    }
  }
}

bool names_pg_word(const std::string& statement) {
  return std::ranges::any_of(sql::words_of(statement), [](std::string_view word) {
    return sql::identifier_of(word).starts_with("pg_");
  });
}

/// Those with a plan. A measured statement that only asks about the server is no part of the
/// workload.
std::vector<sql::Program> compile_all(const PlannedWorkload& planned,
                                      std::set<std::string>& warnings,
                                      std::vector<TransactionPages>& pages) {
  std::vector<sql::Program> programs;
  const sql::RelationIndex relations = index_relations(planned.catalog);
  sql::Measured all;
  for (const sql::Transaction& each : planned.transactions) {
    const sql::Measured measured = measured_of(each).value_or(sql::Measured{});
    all.pages += each.weight * measured.pages;
    all.wal_bytes += each.weight * measured.wal_bytes;
  }
  for (const sql::Transaction& transaction : planned.transactions) {
    const std::optional<sql::Measured> measured = measured_of(transaction);
    std::set<std::string> own;
    sql::Program program = (measured ? sql::compile_to_match : sql::compile)(
        transaction, planned.catalog, relations, own);
    // Of a thousand statements, most matter too little to be warned of.
    const double simulated = program.pages_touched(planned.catalog);
    const bool matters =
        !measured ||
        transaction.weight * std::max(measured->pages, simulated) >= 0.01 * all.pages ||
        transaction.weight * measured->wal_bytes > 0.01 * all.wal_bytes;
    const bool has_no_io = measured && program.flows.empty();
    if (matters && !(has_no_io && program.reads_catalog)) warnings.merge(own);
    if (has_no_io && (program.reads_catalog || names_pg_word(transaction.statements[0].text)))
      continue;
    // A way through a script that runs nothing is still a run of it.
    if (transaction.statements.empty()) program.cost = sql::kStatementCost;
    if (program.cost == 0) continue;
    pages.push_back({program.place, program.weight, simulated,
                     measured ? std::optional(measured->pages) : std::nullopt});
    programs.push_back(std::move(program));
  }
  std::ranges::stable_sort(pages, std::greater(), [](const TransactionPages& each) {
    return each.weight * std::max(each.simulated, each.measured.value_or(0));
  });
  pages.resize(std::min(pages.size(), kMostListed));
  return programs;
}

std::string assumptions_of(const sql::Settings& settings, const sql::OperatingPoint& point) {
  return fmt::format(
      "The workload is simulated. It assumes that every key is as likely as any other, and a page "
      "cache of {} that {}. Hot keys make the true reads fewer.",
      format_size(settings.page_cache),
      point.cold ? "starts empty" : "is warm and serves this workload alone");
}

}  // namespace

std::vector<sql::Transaction> read_scripts(std::span<const std::string> paths,
                                           const sql::ScriptOptions& options) {
  std::vector<sql::Transaction> all;
  std::size_t statements = 0;
  for (std::string path : paths) {
    const std::size_t mark = path.rfind('@');
    std::error_code missing;
    const double given = mark == path.npos || std::filesystem::exists(path, missing)
                             ? -1
                             : parse_number(path.substr(mark + 1)).value_or(-1);
    const bool is_weighed = given >= 0 && given <= 1e15;
    if (is_weighed) path.resize(mark);
    if (given == 0) continue;
    for (sql::Transaction& each :
         sql::parse_script(read_text_file(path, std::size_t{64} << 20),
                           path == "-" ? "standard input" : path, options)) {
      each.weight *= is_weighed ? given : 1;
      if ((statements += each.statements.size()) > kMostStatements)
        throw Error(fmt::format("{} goes past the limit of {} statements", path, kMostStatements),
                    "give each sort once, with a weight");
      all.push_back(std::move(each));
    }
  }
  return all;
}

PlannedWorkload plan_on_server(const std::string& connection,
                               std::optional<std::vector<sql::Transaction>> transactions,
                               bool skip_unplanned) {
  postgres::Session session(connection);
  PlannedWorkload planned;
  planned.transactions = transactions ? std::move(*transactions)
                                      : postgres::read_statement_statistics(
                                            session, kMostFromStatistics, planned.warnings);
  planned.catalog = postgres::read_catalog(session);
  if (const std::optional<std::string> folder = postgres::data_directory(session))
    postgres::read_kernel_settings(*folder, planned.catalog.settings);
  plan_all(planned, session, skip_unplanned);
  return planned;
}

WorkloadDescription describe_plans(const PlannedWorkload& planned,
                                   const sql::OperatingPoint& point) {
  std::set<std::string> warnings = planned.warnings;
  std::vector<TransactionPages> pages;
  const std::vector<sql::Program> programs = compile_all(planned, warnings, pages);
  if (std::ranges::all_of(programs, &std::string::empty, &sql::Program::place))
    throw Error("there is no statement with a plan" +
                (warnings.empty() ? "" : ": " + *warnings.begin()));
  Progress progress("simulating");
  WorkloadDescription description = simulate(programs, planned.catalog, point, [&](double share) {
    progress.report(report::percent(share));
  });
  warnings.insert(description.warnings.begin(), description.warnings.end());
  description.warnings.assign(warnings.begin(), warnings.end());
  description.assumptions = {assumptions_of(planned.catalog.settings, point)};
  description.heaviest = std::move(pages);
  return description;
}

}  // namespace flashcast::layout
