#include "tools/streams/assignments.h"

#include <fmt/format.h>

#include "base/io/output_file.h"

namespace flashcast::streams {

Assignments::Assignments(OutputFile& output) : output_(output) {
  output_.buffer() += "time_ns,op,offset,size,stream\n";
}

void Assignments::add(const PageRequest& request, std::span<const PageRun> runs) {
  std::uint64_t start = request.page * kPageBytes + request.head;
  for (std::size_t i = 0; i < runs.size(); ++i) {
    const PageRun& run = runs[i];
    const bool is_last = i + 1 == runs.size();
    if (!is_last && runs[i + 1].value == run.value) continue;
    const std::uint64_t end = (run.page + run.pages) * kPageBytes + (is_last ? request.tail : 0);
    if (end == start) continue;  // A discard that --compact has left nothing of.
    fmt::format_to(std::back_inserter(output_.buffer()), "{},{},{},{},{}\n", request.time_ns,
                   name_of(request.op), start, end - start,
                   run.value == PageRun::kDiscard ? "" : std::to_string(run.value));
    start = end;
  }
}

}  // namespace flashcast::streams
