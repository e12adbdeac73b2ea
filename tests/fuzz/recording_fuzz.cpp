// A recording's payloads, under checksums that hold.

#include "agent/record/recording.h"
#include "tests/fuzz/fuzz.h"
#include "tests/support/trace_text.h"

void flashcast::testing::try_input(const std::string& input) {
  std::string opening;
  const std::string block =
      recording::frame(recording::FrameKind::block, take_line(input, opening));
  normalized(recording::frame(recording::FrameKind::opening, opening) + block + block, 4096,
             {.reorder_window = 8});
}
