#pragma once

#include <set>

#include "tools/layout/postgres/session.h"
#include "tools/layout/sql/script.h"

namespace flashcast::postgres {

/// From pg_stat_statements: the statements of this database that have used the most pages, weighted
/// by their calls, with what was counted for a call. Warns if the rest used many.
std::vector<sql::Transaction> read_statement_statistics(Session& session, std::size_t most,
                                                        std::set<std::string>& warnings);

}  // namespace flashcast::postgres
