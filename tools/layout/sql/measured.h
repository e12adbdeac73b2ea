#pragma once

#include "tools/layout/sql/flow.h"

namespace flashcast::sql {

/// As `compile`, for one statement that the server has measured. A generic plan guesses at the
/// LIMITs, ranges and partitions that parameters decide. Those guesses are scaled until the
/// statement touches as many pages as were counted, on the first of its plans that can. The rows
/// that it changes and the temporary pages that it writes are the counted ones.
Program compile_to_match(const Transaction& transaction, const Catalog& catalog,
                         const RelationIndex& relations, std::set<std::string>& warnings);

}  // namespace flashcast::sql
