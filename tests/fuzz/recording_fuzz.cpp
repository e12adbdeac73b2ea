// A recording's payloads, under checksums that hold.

#include "tests/fuzz/fuzz.h"
#include "tests/support/trace_text.h"
#include "trace/record/recording.h"

void flashcast::testing::try_input(const std::string& input) {
  std::string opening;
  const std::string payload = take_line(input, opening);
  try {
    std::vector<TracedRequest> rows;
    recording::parse_block(payload, 1, rows);
  } catch (const Error&) {
    // It may still be a block of the present version.
  }
  const std::string block = recording::frame(recording::FrameKind::block, payload);
  normalized(recording::frame(recording::FrameKind::opening, opening) + block + block, 4096,
             {.reorder_window = 8});
}
