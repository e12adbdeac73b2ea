#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "model/request.h"

namespace flashcast::formats {

/// Says which column of a table is which; docs/traces.md has the syntax.
struct Mapping {
  struct Column {
    std::string name;  ///< As it was given: a header's name, or a number from 1. Empty if unmapped.
    std::int64_t scale = 1;  ///< To nanoseconds or bytes.
    std::size_t position = ~std::size_t{0};

    explicit operator bool() const { return !name.empty(); }
  };

  Column time;
  bool time_is_end = false;
  Column op;
  bool op_is_rwbs = false;
  Column offset;
  Column size;
  Column latency;
  Column text;  ///< In a table that spaces separate, the column that may contain them.
  std::vector<Column> device;
  std::size_t fields = 0;                        ///< How many a row has, where no header says.
  std::map<std::string, Op, std::less<>> words;  ///< In lower case; `*` stands for any other.

  /// Throws a UsageError that names the part that is wrong.
  static Mapping parse(std::string_view text);

  std::vector<Column*> mapped_columns();
};

}  // namespace flashcast::formats
