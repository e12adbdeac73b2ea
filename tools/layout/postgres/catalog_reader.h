#pragma once

#include <optional>
#include <set>

#include "tools/layout/postgres/session.h"
#include "tools/layout/sql/catalog.h"
#include "tools/layout/sql/script.h"

namespace flashcast::postgres {

/// The user's tables and indexes, and the server's settings. The page cache is taken from
/// effective_cache_size, and the kernel's other settings are left as they are.
sql::Catalog read_catalog(Session& session);

/// Nothing if the server is on another host, or this role may not ask.
std::optional<std::string> data_directory(Session& session);

/// This host's read-ahead and writeback, for the disk under `folder`, as far as they can be found.
void read_kernel_settings(const std::string& folder, sql::Settings& settings);

/// Fills in its plan, or throws with the server's message.
void plan(Session& session, sql::Statement& statement);

/// The statements of this database that have used the most pages, weighted by their calls. Warns if
/// the rest used many.
std::vector<sql::Transaction> read_statement_statistics(Session& session, std::size_t most,
                                                        std::set<std::string>& warnings);

}  // namespace flashcast::postgres
