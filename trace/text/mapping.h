#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "model/request.h"

namespace flashcast::formats {

/// A request's events. The first three can each stand for its start, and the first does so best.
enum class EventKind { issue, insert, queue, requeue, complete };

/// By blktrace's letter, in either case.
std::optional<EventKind> event_lettered(std::string_view letter);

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
  Column action;  ///< In a table of events.
  Column text;    ///< In a table that spaces separate, the column that may contain them.
  std::vector<Column> device;
  std::size_t fields = 0;  ///< How many a row has, where no header says.
  /// Beside the usual names. They are in lower case, and `*` stands for any other.
  std::map<std::string, Op, std::less<>> words;
  std::map<std::string, EventKind, std::less<>> actions;  ///< In lower case.

  /// Throws a UsageError that names the part that is wrong.
  static Mapping parse(std::string_view text);

  std::vector<Column*> mapped_columns();
};

}  // namespace flashcast::formats
