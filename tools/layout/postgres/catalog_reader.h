#pragma once

#include <optional>

#include "tools/layout/postgres/session.h"
#include "tools/layout/sql/catalog.h"

namespace flashcast::postgres {

/// The user's tables and indexes, and the server's settings. The page cache is taken from
/// effective_cache_size, and the kernel's other settings are left as they are.
sql::Catalog read_catalog(Session& session);

/// Nothing if the server is on another host, or this role may not ask.
std::optional<std::string> data_directory(Session& session);

/// This host's read-ahead and writeback, for the disk under `folder`, as far as they can be found.
void read_kernel_settings(const std::string& folder, sql::Settings& settings);

}  // namespace flashcast::postgres
