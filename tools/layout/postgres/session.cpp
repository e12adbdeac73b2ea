#include "tools/layout/postgres/session.h"

#include <fmt/core.h>
#include <libpq-fe.h>

#include <algorithm>
#include <array>

#include "base/error.h"
#include "base/text.h"

namespace flashcast::postgres {
namespace {

using Result = std::unique_ptr<PGresult, void (*)(PGresult*)>;

std::string one_line(const char* message) {
  std::string text(trim(message != nullptr ? message : ""));
  std::ranges::replace_if(
      text, [](char c) { return c == '\n' || c == '\t'; }, ' ');
  return printable(text);
}

Result checked(PGconn* connection, PGresult* answer) {
  Result result(answer, PQclear);
  const ExecStatusType status = PQresultStatus(answer);
  if (status == PGRES_COMMAND_OK || status == PGRES_TUPLES_OK) return result;
  const char* primary = PQresultErrorField(answer, PG_DIAG_MESSAGE_PRIMARY);
  const auto field = [&](int code) { return one_line(PQresultErrorField(answer, code)); };
  throw ServerError(
      one_line(primary != nullptr ? primary : PQerrorMessage(connection)), field(PG_DIAG_SQLSTATE),
      static_cast<std::size_t>(parse_number(field(PG_DIAG_STATEMENT_POSITION)).value_or(0)));
}

/// Whatever is done in its time is undone: settings, locks, and a failure.
class Savepoint {
 public:
  explicit Savepoint(PGconn* connection) : connection_(connection) {
    checked(connection, PQexec(connection, "SAVEPOINT s"));
  }
  Savepoint(const Savepoint&) = delete;
  Savepoint& operator=(const Savepoint&) = delete;
  ~Savepoint() { PQclear(PQexec(connection_, "ROLLBACK TO s; RELEASE s")); }

 private:
  PGconn* connection_;
};

}  // namespace

Session::Session(const std::string& connection) : connection_(nullptr, PQfinish) {
  // What comes before dbname is a default, and what comes after it is fixed.
  const std::array<const char*, 5> keys{"connect_timeout", "fallback_application_name", "dbname",
                                        "client_encoding", nullptr};
  const std::array<const char*, 5> values{"10", "flashcast", connection.c_str(), "UTF8", nullptr};
  connection_.reset(PQconnectdbParams(keys.data(), values.data(), 1));
  if (PQstatus(connection_.get()) != CONNECTION_OK)
    throw Error("cannot connect to PostgreSQL: " + one_line(PQerrorMessage(connection_.get())));
  if (PQserverVersion(connection_.get()) < 120'000)
    throw Error("this needs PostgreSQL 12 or later");
  PQsetNoticeProcessor(
      connection_.get(), [](void*, const char*) {}, nullptr);
  run("BEGIN READ ONLY; SET LOCAL lock_timeout = '5s'; SET LOCAL statement_timeout = '60s'; "
      "SET LOCAL plan_cache_mode = force_generic_plan; SET LOCAL jit = off");
}

Session::Rows Session::run(const std::string& text) {
  const Result result = checked(connection_.get(), PQexec(connection_.get(), text.c_str()));
  Rows rows(PQntuples(result.get()));
  for (int row = 0; row < std::ssize(rows); ++row) {
    for (int column = 0; column < PQnfields(result.get()); ++column)
      rows[row].emplace_back(PQgetvalue(result.get(), row, column));
  }
  return rows;
}

Session::Rows Session::query(const std::string& text) {
  const Savepoint savepoint(connection_.get());
  std::string marked = text;
  marked.insert(std::min(marked.find(' '), marked.size()), fmt::format(" {}", kOurMark));
  return run("SET LOCAL search_path = pg_catalog; " + marked);
}

Session::Types Session::parse(const std::string& statement, const Types& types) {
  PGconn* connection = connection_.get();
  const Savepoint savepoint(connection);
  checked(connection, PQprepare(connection, "", statement.c_str(), static_cast<int>(types.size()),
                                types.data()));
  const Result described = checked(connection, PQdescribePrepared(connection, ""));
  Types found(PQnparams(described.get()));
  for (int i = 0; i < std::ssize(found); ++i) found[i] = PQparamtype(described.get(), i);
  return found;
}

// The statement's text goes only to the parser, which takes one at a time. It is never part of
// ours.
std::string Session::explain(const std::string& statement, const Types& types,
                             const std::vector<std::string>& turned_off) {
  PGconn* connection = connection_.get();
  const Savepoint savepoint(connection);
  for (const std::string& setting : turned_off) run(fmt::format("SET LOCAL {} = off", setting));
  const std::string name = fmt::format("flashcast_{}", ++prepared_);
  checked(connection, PQprepare(connection, name.c_str(), statement.c_str(),
                                static_cast<int>(types.size()), types.data()));
  std::string nulls;
  for (std::size_t i = 0; i < types.size(); ++i) nulls += i == 0 ? "(NULL" : ",NULL";
  std::string plan = run(fmt::format("EXPLAIN {} (FORMAT JSON, VERBOSE) EXECUTE {}{}{}", kOurMark,
                                     name, nulls, nulls.empty() ? "" : ")"))
                         .at(0)
                         .at(0);
  run("DEALLOCATE " + name);
  return plan;
}

bool Session::is_local() const {
  const std::string_view host = PQhost(connection_.get());
  return host.starts_with('/') || host.starts_with('@') || host == "localhost" ||
         host == "127.0.0.1" || host == "::1";
}

}  // namespace flashcast::postgres
