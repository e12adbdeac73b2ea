#pragma once

// In a table of fixed widths, a value that fills its column runs into the next.

#include <string>

#include "trace/text/table.h"

namespace flashcast::formats {

/// A line's words, with one of them cut in two.
struct Parting {
  Cells words;
  /// The higher, the more the line's own look speaks for it: the cut lies at a column's edge in the
  /// guides, or where letters meet digits, or leaves as many decimals on each side.
  int likelihood = 0;
  bool spans_columns = false;  ///< In a guide, that word's place has two.
};

/// Every way that leaves no number with a zero in front. The guides are lines whose columns stand
/// apart, such as the header and the row before.
std::vector<Parting> partings_of(std::string_view line, std::span<const std::string> guides);

}  // namespace flashcast::formats
