#include "tools/layout/rome.h"

#include <algorithm>
#include <numeric>
#include <span>

namespace flashcast::layout {
namespace {

using Bursts = std::span<const std::pair<std::int64_t, std::int64_t>>;

/// So that a burst of one request has a length.
constexpr std::int64_t kRequestNs = 1'000'000;

double shared_seconds(Bursts a, Bursts b) {
  std::int64_t total_ns = 0;
  while (!a.empty() && !b.empty()) {
    total_ns += std::max<std::int64_t>(
        std::min(a[0].second, b[0].second) - std::max(a[0].first, b[0].first), 0);
    Bursts& earlier = a[0].second < b[0].second ? a : b;
    earlier = earlier.subspan(1);
  }
  return static_cast<double>(total_ns) / 1e9;
}

}  // namespace

void RomeFitter::add(std::size_t object, const Request& request) {
  Seen& seen = seen_[object];
  seen.runs += seen.bursts.empty() || request.offset != seen.end ? 1 : 0;
  seen.end = request.offset + request.size;
  seen.requests[request.op] += 1;
  seen.bytes[request.op] += static_cast<double>(request.size);
  if (seen.bursts.empty() || request.time_ns + kRequestNs - seen.bursts.back().second > kGapNs)
    seen.bursts.emplace_back(request.time_ns, 0);
  seen.bursts.back().second = request.time_ns + kRequestNs;
}

std::size_t RomeFitter::finish(double seconds, std::vector<Object>& objects) const {
  std::vector<std::size_t> kept(objects.size());
  std::iota(kept.begin(), kept.end(), 0);
  std::ranges::stable_sort(kept, std::greater(), [&](std::size_t i) {
    return std::pair(seen_[i].requests[Op::read] + seen_[i].requests[Op::write], objects[i].bytes);
  });
  kept.resize(std::min(kept.size(), kMostObjects));

  std::vector<Object> fitted;
  for (const std::size_t i : kept) {
    Object& object = fitted.emplace_back(std::move(objects[i]));
    const Seen& seen = seen_[i];
    if (seen.bursts.empty()) continue;
    const double active = shared_seconds(seen.bursts, seen.bursts);
    const auto bursts = static_cast<double>(seen.bursts.size());
    const double reads = seen.requests[Op::read];
    const double writes = seen.requests[Op::write];
    // The idle time at both ends counts too, so that the mean rate comes out right.
    object.stream = {active / bursts,
                     std::max(seconds - active, 0.0) / bursts,
                     reads / active,
                     writes / active,
                     seen.bytes[Op::read] / std::max(reads, 1.0),
                     seen.bytes[Op::write] / std::max(writes, 1.0),
                     (reads + writes) / seen.runs};
    for (std::uint32_t other = 0; other < kept.size(); ++other) {
      const double share =
          kept[other] == i ? 0 : shared_seconds(seen.bursts, seen_[kept[other]].bursts) / active;
      if (share >= 0.001) object.overlaps.emplace_back(other, share);
    }
  }
  const std::size_t dropped = objects.size() - fitted.size();
  objects = std::move(fitted);
  return dropped;
}

}  // namespace flashcast::layout
