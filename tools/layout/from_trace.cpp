#include "tools/layout/from_trace.h"

#include <fmt/format.h>

#include <array>

#include "base/error.h"
#include "base/report/report.h"
#include "trace/read_trace.h"

namespace flashcast::layout {

WorkloadDescription describe_trace(Trace& trace, const ExtentMap& map,
                                   std::vector<Object> objects) {
  const std::vector<std::string> disks = map.disks();
  const std::size_t unmapped = objects.size();
  objects.push_back({"unmapped"});

  RomeFitter fitter(objects.size());
  std::array<std::uint64_t, 2> counts{};
  std::optional<std::int64_t> first_ns;
  std::int64_t last_ns = 0;
  read_rows(trace, [&](const TraceRow& row) {
    Request request = row.request;
    first_ns = first_ns.value_or(last_ns = request.time_ns);
    if ((request.op != Op::read && request.op != Op::write) || request.size == 0) return;
    // Other tracers name a disk by its numbers, or not at all.
    const std::string named = trace.info().devices.empty() ? "" : trace.info().devices[row.device];
    const bool is_sole =
        disks.size() == 1 && trace.info().devices.size() <= 1 && trace.info().drives.empty();
    const auto place = map.find(is_sole ? disks[0] : named, request.offset);
    if (place) request.offset = place->offset;
    fitter.add(place ? place->object : unmapped, request);
    ++counts[place ? 0 : 1];
  });
  if (counts[0] == 0) {
    throw Error(
        fmt::format("no request of {} falls on those files, which lie on {}", trace.info().name,
                    disks.empty() ? "no disk" : fmt::to_string(fmt::join(disks, " and "))),
        "record that disk, and fit before the files are rewritten");
  }
  std::vector<std::string> warnings;
  if (4 * counts[1] > counts[0]) {
    warnings.push_back(
        fmt::format("{} of the requests fall on no known file: the journal, deleted temporary "
                    "files, or other programs",
                    report::percent(static_cast<double>(counts[1]) /
                                    static_cast<double>(counts[0] + counts[1]))));
  }
  const double seconds = static_cast<double>(last_ns - *first_ns) / 1e9;
  const std::size_t dropped = fitter.finish(seconds, objects);
  return {std::move(objects), dropped, seconds, counts[0] + counts[1], warnings};
}

}  // namespace flashcast::layout
