// Every trace format, with decompression and decoding. The first line names the format; with any
// other, it is detected.

#include <algorithm>
#include <cstdlib>

#include "tests/fuzz/fuzz.h"
#include "tests/support/trace_text.h"
#include "tools/traces/profile.h"

void flashcast::testing::try_input(const std::string& input) {
  TraceOptions options{.reorder_window = 8};
  const std::string file = take_line(input, options.format);
  if (std::ranges::count(trace_format_names(), options.format) == 0) options.format.clear();
  Trace trace(stream_of(file, 61), options);
  WorkloadProfile profile;
  std::string rows;
  while (const TraceRow* row = trace.next()) {
    if (row->request.size < 1U << 20 && profile.requests() < 8) profile.add(*row);
    append_trace_row(rows, *row);
    rows += '\n';
  }
  if (rows.empty()) return;  // Only a binary format may have none.
  // Whatever was accepted is a trace in order that we can write and read again.
  try {
    if (normalized(std::string(kTraceCsvHeader) + '\n' + rows, 4096,
                   {.format = "csv", .reorder_window = 0}) != rows)
      std::abort();
  } catch (const Error&) {
    std::abort();
  }
}
