#include "tools/layout/from_sql.h"

#include <fmt/core.h>

#include "base/error.h"
#include "base/io/text_file.h"
#include "base/process/progress.h"
#include "base/report/report.h"
#include "tools/layout/postgres/catalog_reader.h"

namespace flashcast::layout {
namespace {

constexpr std::size_t kMostStatements = 10'000;
constexpr std::size_t kMostFromStatistics = 1000;

/// With `lenient`, a statement that does not plan is left out with a warning.
void plan_all(std::vector<sql::Transaction>& transactions, postgres::Session& session, bool lenient,
              std::set<std::string>& warnings) {
  Progress progress("planning");
  for (sql::Transaction& transaction : transactions) {
    for (sql::Statement& statement : transaction.statements) {
      progress.report(statement.place);
      try {
        postgres::plan(session, statement);
      } catch (const Error& error) {
        const std::string cause =
            fmt::format("{}: the statement does not plan: {}", statement.place, error.what());
        if (!lenient) throw Error(cause, "mend it, or add --skip-unplanned");
        warnings.insert(cause + "; it is left out");
      }
    }
  }
}

}  // namespace

std::vector<sql::Transaction> read_scripts(std::span<const std::string> paths) {
  std::vector<sql::Transaction> all;
  std::size_t statements = 0;
  for (const std::string& path : paths) {
    for (sql::Transaction& each : sql::parse_script(read_text_file(path, std::size_t{64} << 20),
                                                    path == "-" ? "standard input" : path)) {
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
  plan_all(planned.transactions, session, skip_unplanned, planned.warnings);
  return planned;
}

WorkloadDescription describe_plans(const PlannedWorkload& planned,
                                   const sql::OperatingPoint& point) {
  std::set<std::string> warnings = planned.warnings;
  std::vector<sql::Program> programs;
  const sql::RelationIndex relations = index_relations(planned.catalog);
  for (const sql::Transaction& transaction : planned.transactions) {
    sql::Program program = compile(transaction, planned.catalog, relations, warnings);
    if (program.cost > 0) programs.push_back(std::move(program));
  }
  if (programs.empty())
    throw Error("there is no statement with a plan" +
                (warnings.empty() ? "" : ": " + *warnings.begin()));
  Progress progress("simulating");
  WorkloadDescription description = simulate(programs, planned.catalog, point, [&](double share) {
    progress.report(report::percent(share));
  });
  warnings.insert(description.warnings.begin(), description.warnings.end());
  description.warnings.assign(warnings.begin(), warnings.end());
  return description;
}

}  // namespace flashcast::layout
