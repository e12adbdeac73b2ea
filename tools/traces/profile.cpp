#include "tools/traces/profile.h"

#include <algorithm>
#include <bit>

namespace flashcast {

void WorkloadProfile::add(const TracedRequest& row) {
  const Request& request = row.request;
  if (requests_++ == 0) first_ns_ = last_ns_ = busy_until_ns_ = request.time_ns;
  longest_gap_ns_ = std::max(longest_gap_ns_, request.time_ns - last_ns_);
  drawn_ns_ += std::min(request.time_ns - last_ns_, kLongestDrawnGapNs);
  last_ns_ = request.time_ns;
  if (row.disk_usage) disk_usage_ = row.disk_usage;
  add_source(row);

  const std::span<const float> features = features_.play(row);
  Operation& operation = operations_[request.op];
  ++operation.requests;
  operation.bytes += static_cast<double>(request.size);
  operation.failed += row.error != 0 ? 1 : 0;
  if (request.size > 0) ++operation.by_size.at(std::bit_width(request.size - 1));
  if (request.has_address()) {
    ++operation.addressed;
    operation.tarihi_sequential += features[1] > 0 ? 1 : 0;
    operation.map.add(drawn_ns_, request.offset);
    highest_byte_ = std::max(highest_byte_, request.offset + request.size);
    pages_.add(request);
  }
  if (!row.latency_ns) return;

  ++with_latency_;
  const auto depth = static_cast<std::size_t>(features[0]) + 1;
  by_depth_.resize(std::max(by_depth_.size(), depth + 1));
  ++by_depth_[depth];
  const std::int64_t end_ns = request.time_ns + *row.latency_ns;
  busy_ns_ += std::max<std::int64_t>(end_ns - std::max(busy_until_ns_, request.time_ns), 0);
  busy_until_ns_ = std::max(busy_until_ns_, end_ns);
  if (row.error != 0) return;
  operation.latency.add(static_cast<float>(*row.latency_ns));
  operation.longest_ns = std::max(operation.longest_ns, *row.latency_ns);
}

void WorkloadProfile::add_source(const TracedRequest& row) {
  constexpr std::size_t kMostRows = 32768;
  const bool timed = row.latency_ns && row.error == 0;
  const Activity activity{
      1, row.request.size, timed ? 1.0 : 0, timed ? static_cast<double>(*row.latency_ns) : 0,
      timed ? static_cast<double>(std::max<std::int64_t>(row.queued_ns, 0)) : 0};
  std::vector<history::SourceRow>& rows = sources_.rows;
  for (history::SourceRow& recent : std::span(rows).last(std::min<std::size_t>(rows.size(), 8))) {
    if (recent.source.get() != row.source.get() || recent.op != row.request.op) continue;
    recent.activity += activity;
    return;
  }
  rows.push_back({row.source, row.request.op, activity});
  if (rows.size() == kMostRows) sources_.thin(kMostRows / 4);
}

double WorkloadProfile::mean_depth() const {
  double sum = 0;
  for (std::size_t depth = 0; depth < by_depth_.size(); ++depth)
    sum += static_cast<double>(depth * by_depth_[depth]);
  return sum / static_cast<double>(with_latency_);
}

std::size_t WorkloadProfile::depth_percentile(double percent) const {
  std::uint64_t passed = 0;
  for (std::size_t depth = 0; depth < by_depth_.size(); ++depth) {
    passed += by_depth_[depth];
    if (static_cast<double>(passed) >= static_cast<double>(with_latency_) * percent / 100)
      return depth;
  }
  return 0;
}

}  // namespace flashcast
