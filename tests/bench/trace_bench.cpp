#include <benchmark/benchmark.h>

#include "base/io/files.h"
#include "tests/support/synthetic.h"
#include "trace/trace_writer.h"

namespace flashcast::testing {
namespace {

/// From a file in the page cache, with detection and the reorder window.
void csv_reading(benchmark::State& state) {
  const ScratchDirectory folder;
  std::string text = std::string(kTraceCsvHeader) + '\n';
  for (const TracedRequest& row : synthetic_trace(2'000'000, 1)) {
    append_trace_row(text, row);
    text += '\n';
  }
  replace_file(folder.path() / "t.csv", text);
  std::int64_t rows = 0;
  for ([[maybe_unused]] auto iteration : state) {
    for (Trace trace(folder.path() / "t.csv"); trace.next() != nullptr;) ++rows;
  }
  state.SetItemsProcessed(rows);
}
BENCHMARK(csv_reading);

}  // namespace
}  // namespace flashcast::testing
