#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace flashcast::sql {

// EXPLAIN does not take a COPY. These give a statement that uses the same pages, or nothing if
// theirs is not a COPY in that direction.

/// For `COPY ... TO`: its query, or a SELECT of its table's columns.
std::optional<std::string> query_of_copy_to(std::string_view statement);

/// For `COPY ... FROM`: an INSERT of one row, as the text does not say how many there are.
std::optional<std::string> insert_of_copy_from(std::string_view statement);

}  // namespace flashcast::sql
