#pragma once

// pg_stat_statements writes a numbered parameter in place of each constant. These make such a text
// into one that the server takes again.

#include <string>
#include <string_view>
#include <vector>

namespace flashcast::sql {

/// `interval $1` and `extract($1 from t)` do not parse. This writes them with a cast and a call.
/// From PostgreSQL 18, `$1 /*, ... */` stands for a list, and this writes it as one.
std::string with_casts(std::string_view statement);

/// In `SELECT f($1, x) ... GROUP BY f($2, x)` the two were one constant, and the server demands as
/// much. Some releases leave the second as it was written. This makes each constant of a GROUP BY,
/// HAVING or ORDER BY the same as the select list's parameter that has the same words round it.
std::string with_repeats_joined(std::string_view statement);

/// The planner uses an index on `data ->> 'email'`, or one for `WHERE state = 'open'`, only if it
/// sees those constants. This puts them back from the index's expressions and predicate, as the
/// server prints them. A parameter takes the constant that has its place after the same name, so
/// the result is a guess.
std::string with_index_constants(std::string_view statement, std::string_view definition);

/// The numbers of the parameters, from the nearest to a byte of the text to the farthest.
std::vector<int> parameters_near(std::string_view statement, std::size_t offset);

}  // namespace flashcast::sql
