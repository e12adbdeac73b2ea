#pragma once

// Any table of requests or of their events. A format only says what its columns are.

#include <span>

#include "trace/trace.h"

namespace flashcast::formats {

using Cells = std::vector<std::string_view>;

struct TableFormat {
  std::string mapping;  ///< As for --columns.
  /// For a file that has no header. The first that fits its first row is taken.
  std::vector<const char*> usual_headers{};
  /// For columns that come and go between spaces: puts a row's words where the mapping's numbers
  /// say. Returns false if they do not fit.
  bool (*arrange)(Cells& words) = nullptr;
  const char* header_sign = nullptr;  ///< With `arrange`: a word that only its header has.
};

std::unique_ptr<FormatReader> read_table(std::unique_ptr<ByteStream> text,
                                         const TableFormat& format, TraceInfo& info);

}  // namespace flashcast::formats
