#include "tools/workload/likeness.h"

#include <cmath>

#include "base/error.h"
#include "base/io/spool.h"
#include "model/streams/write_tracker.h"
#include "tools/workload/generator.h"
#include "trace/read_trace.h"

namespace flashcast::workload {

ReadTrace spool_trace(Trace& trace) {
  constexpr std::int64_t kLongestGapNs = 60'000'000'000;
  const auto spool = std::make_shared<Spool<streams::PageRequest>>();
  std::optional<std::int64_t> last_ns;
  std::int64_t now_ns = 0;
  read_one_device(trace, [&](const TraceRow& row) {
    const Request& request = row.request;
    if ((request.op != Op::read && request.op != Op::write) || request.size == 0 ||
        !request.has_address())
      return;
    now_ns += std::min(request.time_ns - last_ns.value_or(request.time_ns), kLongestGapNs);
    last_ns = request.time_ns;
    if (request.offset + request.size > Scale::kLargest || now_ns > 30 * 86'400'000'000'000)
      throw Error(trace.info().name + " goes past the limit of 4 PiB or 30 days");
    spool->add({now_ns, request.offset / kAlignment, (request.size + kAlignment - 1) / kAlignment,
                0, request.op});
  });
  if (!last_ns) throw Error(trace.info().name + " has no reads or writes");
  return [spool](const auto& use) {
    spool->read([&](std::span<const streams::PageRequest> requests) {
      for (const streams::PageRequest& r : requests)
        use({r.time_ns, r.page * kAlignment, r.pages * kAlignment, 0, r.op});
    });
  };
}

Likeness likeness_of(const ReadTrace& read) {
  double requests = 0;
  double reads = 0;
  double bytes = 0;
  double mean_offset = 0;
  double squares = 0;
  read([&](const Request& request) {
    if (request.op == Op::discard) return;
    const auto offset = static_cast<double>(request.offset);
    const double from_mean = offset - mean_offset;
    mean_offset += from_mean / ++requests;
    squares += from_mean * (offset - mean_offset);
    reads += request.op == Op::read ? 1 : 0;
    bytes += static_cast<double>(request.size);
  });
  return {requests, reads / requests, bytes / requests, std::sqrt(squares / requests)};
}

Likeness likeness_of(const std::vector<Strand>& strands) {
  return likeness_of([&](const auto& use) {
    for (Generator generator(strands, 1); const std::optional<Request> request = generator.next();)
      use(*request);
  });
}

}  // namespace flashcast::workload
