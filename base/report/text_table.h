#pragma once

#include <string>
#include <vector>

#include "base/report/report.h"

namespace flashcast::report {

/// Whether each column holds numbers.
std::vector<bool> numeric_columns(const Table& table);

/// A table as lines of at most `columns`, or with 0 as one line for each row.
///
/// Nothing is cut. To fit, headings are folded first. Then a long cell ends its line, and its row
/// goes on below it. Last, the columns are dealt to several tables, each led by the columns that
/// name a row. Only a word that is longer than a whole line still passes the limit.
std::vector<std::string> table_lines(const Table& table, std::size_t columns);

}  // namespace flashcast::report
