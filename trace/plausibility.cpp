#include "trace/plausibility.h"

#include <fmt/core.h>

#include <algorithm>

#include "base/text.h"
#include "trace/trace.h"

namespace flashcast {

// In order of completion, a row comes late by up to its latency. A tracer that empties each
// processor's buffer in turn makes it a little later, but not by seconds, or by most of the trace.
void Plausibility::note_order(const TracedRequest& row, std::uint32_t device) {
  constexpr std::int64_t kAlwaysNs = 2'000'000'000;
  constexpr std::int64_t kNeverNs = 200'000'000;
  ++rows_read_;
  const std::int64_t time_ns = row.request.time_ns;
  if (time_ns < 0) return;  // blkparse's origin is one processor's first event, not the earliest.
  if (device >= clocks_.size()) clocks_.resize(device + 1);
  std::optional<DeviceClock>& known = clocks_[device];
  DeviceClock& clock = known ? *known : known.emplace(DeviceClock{time_ns, time_ns});
  clock.latest_ns = std::max(clock.latest_ns, time_ns);
  const std::int64_t back_ns = clock.latest_ns - time_ns - row.latency_ns.value_or(0);
  if (back_ns > kNeverNs && back_at_row_ == 0 &&
      (back_ns > kAlwaysNs || back_ns > (clock.latest_ns - clock.first_ns) / 2)) {
    back_at_row_ = rows_read_;
    back_ns_ = back_ns;
  }
}

void Plausibility::add(const TracedRequest& row) {
  if (rows_++ == 0) first_ns_ = row.request.time_ns;
  last_ns_ = row.request.time_ns;
  if (row.request.op != Op::read && row.request.op != Op::write) return;
  ++transfers_;
  size_bits_ |= row.request.size;
  largest_ = std::max(largest_, row.request.size);
  tiny_ += row.request.size < 2048 && row.request.size % 512 != 0 ? 1 : 0;
  unaligned_ += row.request.size % 512 == 0 && row.request.offset % 512 != 0 ? 1 : 0;
  timed_ += row.latency_ns ? 1 : 0;
  latency_ns_ += static_cast<double>(row.latency_ns.value_or(0));
}

std::vector<std::string> Plausibility::doubts(const TraceInfo& info) const {
  const std::string& format = info.format;
  constexpr double kYearNs = 365.25 * 86'400e9;
  constexpr std::uint64_t kSectorsOfASector = std::uint64_t{512} * 512;
  if (rows_ == 0)
    return {"it has no requests; if it should, say what it is with --format or --columns"};

  std::vector<std::string> all;
  const auto doubt = [&](const std::string& sign, const char* cause) {
    all.push_back(
        fmt::format("{}, so {}; --columns or --format gives the right unit", sign, cause));
  };
  // The kernel's own tracers leave no doubt of their units, and a burst of theirs can be very fast.
  const bool has_sure_units = format == "recording" || format == "blktrace" || format == "blkparse";
  const auto span_ns = static_cast<double>(last_ns_ - first_ns_);
  if (!info.has_times() && rows_ > 1) {
    all.push_back(fmt::format(
        "it has no times, so its duration, rates and queue depths are unknown; its requests are "
        "taken to come {}",
        span_ns > 0 ? "one after another" : "all at once"));
  }
  // A host's uptime can be such a number too. In too small a unit, the requests would overlap.
  if (const std::optional<std::string> date = info.clock.doubt();
      date && !has_sure_units && format != "ftrace" && format != "fio-latency" &&
      (format != "csv" || timed_ == 0 || latency_ns_ > span_ns))
    doubt(*date, "its unit may be wrong");
  if (!has_sure_units && info.has_times() && rows_ > 2 && span_ns > 0 &&
      span_ns / static_cast<double>(rows_ - 1) < 100)
    doubt(fmt::format("it has {} requests in {}", rows_, format_duration(span_ns)),
          "its times are probably in a larger unit");
  if (span_ns > 2 * kYearNs)
    doubt(fmt::format("it spans {:.0f} years", span_ns / kYearNs),
          "its times are probably in a smaller unit, or its clock jumped");
  if (back_at_row_ > 0 && format != "recording") {
    all.push_back(fmt::format(
        "its clock goes back by {} at request {}, and the rows were sorted by time; if the clock "
        "wrapped, or traces of different times were joined, split it there",
        format_duration(static_cast<double>(back_ns_)), back_at_row_));
  }
  if (has_sure_units || transfers_ == 0) return all;

  const double mean_ns = latency_ns_ / static_cast<double>(std::max<std::uint64_t>(timed_, 1));
  if (mean_ns > 0 && mean_ns < 1000)
    doubt("its mean latency is " + format_duration(mean_ns), "that is probably in a larger unit");
  if (mean_ns > 10e9)
    doubt("its mean latency is " + format_duration(mean_ns), "that is probably in a smaller unit");
  if (largest_ > 0 && largest_ <= 2048 && size_bits_ % 512 != 0) {
    doubt(fmt::format("its largest request has {} bytes", largest_),
          "its sizes are probably in sectors");
  } else if (2 * tiny_ > transfers_) {
    doubt("most of its requests are small, and not whole sectors",
          "its sizes are probably in sectors");
  }
  if (transfers_ >= 4 && 2 * unaligned_ > transfers_)
    doubt("most of its offsets lie inside a sector", "they probably count sectors or blocks");
  if (format != "csv" && largest_ >= 8 * kSectorsOfASector && size_bits_ % kSectorsOfASector == 0)
    doubt("every size is a multiple of 512 sectors", "its sizes and offsets are probably in bytes");
  return all;
}

}  // namespace flashcast
