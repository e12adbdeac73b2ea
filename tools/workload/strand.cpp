#include "tools/workload/strand.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "base/error.h"
#include "base/scramble.h"

namespace flashcast::workload {
namespace {

constexpr std::size_t kMostStrands = 4000;  // fio runs up to 4,088 jobs.
constexpr double kMostRequests = 1e10;

std::uint64_t aligned(double bytes) {
  return static_cast<std::uint64_t>(std::llround(bytes / kAlignment)) * kAlignment;
}

/// Whole percents that add up to 100.
std::vector<unsigned> percents_of(const std::vector<double>& weights) {
  const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
  std::vector<unsigned> percents;
  double sum = 0;
  unsigned given = 0;
  for (const double weight : weights) {
    percents.push_back(static_cast<unsigned>(std::lround(100 * (sum += weight) / total)) - given);
    given += percents.back();
  }
  return percents;
}

/// `requests` is how many there should be; a sweep may get fewer.
Strand strand_of(const Job& job, std::uint64_t size, const Span& time, double requests,
                 const Scale& scale) {
  const std::uint64_t bytes = scale.bytes / kAlignment * kAlignment;
  const auto whole = static_cast<double>(bytes);
  Strand strand{.op = job.op, .size = std::min(size, bytes)};
  strand.offset = std::min(aligned(job.region.from * whole), bytes - strand.size);
  strand.length = std::clamp(aligned(job.region.to * whole), strand.offset + strand.size, bytes) -
                  strand.offset;
  const auto duration_ns = static_cast<double>(scale.duration_ns);
  strand.start_ns =
      std::min<std::int64_t>(std::llround(time.from * duration_ns), scale.duration_ns - 1);
  strand.duration_ns = std::clamp<std::int64_t>(std::llround(time.length() * duration_ns), 1,
                                                scale.duration_ns - strand.start_ns);
  strand.count = std::max<std::uint64_t>(std::llround(requests), 1);

  if (job.order == Order::sequential) strand.stride = strand.size + job.jump;
  if (job.order == Order::sweep) {
    strand.stride =
        std::max(aligned(static_cast<double>(strand.length) / static_cast<double>(strand.count)),
                 strand.size);
    strand.count = (strand.length - strand.size) / strand.stride + 1;
  }
  // A zone must hold a request.
  if (job.order == Order::random && strand.length >= 2 * strand.size * job.density.size())
    strand.zones = percents_of(job.density);
  return strand;
}

void add_strands(const std::string& name, const Job& job, const Scale& scale,
                 std::vector<Strand>& strands) {
  double weights = 0;
  for (const Job::Size& size : job.sizes) weights += size.weight;
  for (unsigned burst = 0; burst < job.bursts; ++burst) {
    const Span period{1.0 * burst / job.bursts, (burst + 1.0) / job.bursts};
    const Span time = job.active.within(period).within(job.time);
    const double requests = job.iops * time.length() * static_cast<double>(scale.duration_ns) / 1e9;
    if (requests > kMostRequests)
      throw Error("the workload has more than the limit of ten billion requests");
    for (const Job::Size& size : job.sizes) {
      if (strands.size() == kMostStrands)
        throw Error(
            "the workload has more than the limit of 4,000 jobs, counting each burst and size");
      strands.push_back(strand_of(job, size.bytes, time, requests * size.weight / weights, scale));
      strands.back().name = fmt::format("{}-{}", name, strands.size());
    }
  }
}

}  // namespace

Request Strand::request(std::uint64_t index, std::uint64_t seed) const {
  const std::uint64_t jitter = scramble(scramble(seed) + index);
  const double share = (static_cast<double>(index) + 0x1p-64 * static_cast<double>(jitter)) /
                       static_cast<double>(count);
  const std::int64_t time_ns =
      start_ns + std::min(static_cast<std::int64_t>(share * static_cast<double>(duration_ns)),
                          duration_ns - 1);
  if (stride > 0)
    return {time_ns, offset + index % ((length - size) / stride + 1) * stride, size, 0, op};

  const std::uint64_t places = (length - size) / kAlignment + 1;
  std::uint64_t first = 0;
  std::uint64_t end = places;
  if (!zones.empty()) {
    std::size_t zone = 0;
    for (std::uint64_t draw = scramble(jitter + 1) % 100; draw >= zones[zone];)
      draw -= zones[zone++];
    first = places * zone / zones.size();
    end = places * (zone + 1) / zones.size();
  }
  return {time_ns, offset + (first + scramble(jitter + 2) % (end - first)) * kAlignment, size, 0,
          op};
}

std::vector<Strand> strands_of(std::span<const Pattern> patterns, const Scale& scale) {
  std::vector<Strand> strands;
  for (const Pattern& pattern : patterns) {
    for (const Job& job : pattern.jobs) add_strands(pattern.name, job, scale, strands);
  }
  double requests = 0;
  for (const Strand& strand : strands) requests += static_cast<double>(strand.count);
  if (requests * (1 + scale.noise) > kMostRequests)
    throw Error("the workload has more than the limit of ten billion requests");
  if (scale.noise > 0) {
    const double iops = scale.noise * requests / 2 / (static_cast<double>(scale.duration_ns) / 1e9);
    for (const Op op : {Op::read, Op::write})
      add_strands("noise", {.op = op, .iops = iops}, scale, strands);
  }
  return strands;
}

}  // namespace flashcast::workload
