// A column mapping on the first line, and then a table.

#include "tests/fuzz/fuzz.h"
#include "tests/support/trace_text.h"

void flashcast::testing::try_input(const std::string& input) {
  TraceOptions options{.reorder_window = 8};
  const std::string file = take_line(input, options.columns);
  if (!options.columns.empty()) normalized(file, 61, options);
}
