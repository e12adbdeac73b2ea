#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "agent/postgres/catalog_reader.h"
#include "agent/trace/text_file.h"
#include "cli/commands.h"
#include "cli/layout/description.h"
#include "model/sql/simulation.h"
#include "model/text.h"

namespace flashcast::cli {
namespace {

constexpr std::size_t kMostStatements = 10'000;

sql::OperatingPoint operating_point_from(const Arguments& arguments) {
  sql::OperatingPoint point{
      static_cast<unsigned>(arguments.count("--concurrency", sql::OperatingPoint::kMostSessions)),
      arguments.number("--throughput", 1e-6, 1e7),
      {},
      arguments.has("--cold")};
  if (arguments.has("--duration"))
    point.seconds = std::chrono::duration<double>(arguments.duration("--duration")).count();
  return point;
}

void set_up_host(const Arguments& arguments, postgres::Session& session, sql::Settings& settings) {
  const auto take = [&](const char* option, std::uint64_t most, double& setting) {
    if (arguments.has(option)) setting = static_cast<double>(arguments.size(option, most));
  };
  take("--memory", std::uint64_t{1} << 50, settings.page_cache);
  if (const std::optional<std::string> folder = postgres::data_directory(session))
    postgres::read_kernel_settings(*folder, settings);
  take("--read-ahead", 1 << 30, settings.read_ahead);
  take("--max-request", 1 << 30, settings.largest_request);
}

std::vector<sql::Transaction> read_script(const Arguments& arguments) {
  std::vector<sql::Transaction> all;
  std::size_t statements = 0;
  for (const std::string& path : arguments.all("files")) {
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

int run_layout_estimate(const Arguments& arguments) {
  const bool from_statistics = arguments.has("--pg-stat-statements");
  if (from_statistics == arguments.has("files"))
    throw UsageError("give a file of statements, or --pg-stat-statements");
  const sql::OperatingPoint point = operating_point_from(arguments);
  Description description(arguments);
  std::vector<sql::Transaction> transactions = read_script(arguments);
  std::set<std::string> warnings;
  sql::Catalog catalog;
  {
    // The transaction is not held open through the simulation.
    postgres::Session session(arguments.has("--postgres") ? arguments.text("--postgres") : "");
    if (from_statistics)
      transactions = postgres::read_statement_statistics(session, 1000, warnings);
    catalog = postgres::read_catalog(session);
    set_up_host(arguments, session, catalog.settings);
    plan_all(transactions, session, from_statistics || arguments.has("--skip-unplanned"), warnings);
  }
  std::vector<sql::Program> programs;
  const sql::RelationIndex relations = index_relations(catalog);
  for (const sql::Transaction& transaction : transactions) {
    sql::Program program = compile(transaction, catalog, relations, warnings);
    if (program.cost > 0) programs.push_back(std::move(program));
  }
  if (programs.empty())
    throw Error("there is no statement with a plan" +
                (warnings.empty() ? "" : ": " + *warnings.begin()));

  std::optional<Progress> progress(std::in_place, "simulating");
  sql::Estimate estimate = simulate(
      programs, catalog, point, [&](double share) { progress->report(report::percent(share)); });
  progress.reset();
  warnings.insert(estimate.warnings.begin(), estimate.warnings.end());
  description.deliver(std::move(estimate.objects), estimate.dropped_objects,
                      {warnings.begin(), warnings.end()},
                      {{"source", "simulated"},
                       {"seconds", estimate.seconds},
                       {"transactions", estimate.transactions},
                       {"page_cache", catalog.settings.page_cache},
                       {"read_ahead", catalog.settings.read_ahead}});
  return 0;
}

}  // namespace

Command layout_estimate_command() {
  return {
      "estimate",
      "Describe a PostgreSQL workload from its SQL, without running it",
      "It takes plans and sizes from the server in a read-only transaction, and simulates them.",
      {{.name = "files",
        .value = "FILE.sql",
        .help = "Statements, each after an optional `-- weight: N`; or a pgbench script",
        .repeatable = true},
       {"--pg-stat-statements", "", "Take the statements and weights from that extension"},
       kPostgresOption,
       {.name = "--throughput",
        .value = "PER_SECOND",
        .help = "Transactions a second; with --pg-stat-statements, statements",
        .required = true},
       {"--concurrency", "N", "How many run at once", "1"},
       {"--duration", "DURATION",
        "How much to simulate (default: two checkpoints, or ten of each transaction)"},
       {"--cold", "", "Start with empty caches"},
       {"--memory", "SIZE",
        "Linux's page cache (default: effective_cache_size less shared_buffers)"},
       {"--read-ahead", "SIZE", "Default: the disk's if the server is on this host, or 128KiB"},
       {"--max-request", "SIZE", "Default: the same, or 1280KiB"},
       {"--skip-unplanned", "", "Leave out a statement that does not plan, with a warning"},
       kDescriptionOption,
       kJsonOption},
      run_layout_estimate};
}

}  // namespace flashcast::cli
