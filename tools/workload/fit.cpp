#include "tools/workload/fit.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace flashcast::workload {
namespace {

constexpr std::size_t kTimes = 20;
constexpr std::size_t kZones = 20;
constexpr std::size_t kSizes = 6;  // Up to 4, 16, 64, 256 and 1,024 KiB, and more.
constexpr std::size_t kKinds = 2 * kSizes;
constexpr std::array kExampleNoises{0.0, 0.1, 0.3};
constexpr std::uint64_t kDrawsPerStrand = 2000;
constexpr double kAlike = 0.45;
constexpr double kLargestExcess = 0.12;  // Of a part's requests, where the trace has none to match.
constexpr double kSmallestPart = 0.05;

std::size_t bin(double share, std::size_t bins) {
  return std::min(static_cast<std::size_t>(share * static_cast<double>(bins)), bins - 1);
}

/// Requests by time, kind and zone.
struct Picture {
  explicit Picture(const Scale& of) : scale(of) {}

  [[nodiscard]] double place_of(const Request& request) const {
    return static_cast<double>(request.offset) / static_cast<double>(scale.bytes);
  }

  [[nodiscard]] std::size_t cell_of(const Request& request) const {
    const std::size_t time =
        bin(static_cast<double>(request.time_ns) / static_cast<double>(scale.duration_ns), kTimes);
    const std::size_t size = std::min<std::size_t>(
        (std::bit_width((request.size - 1) / kAlignment) + 1) / 2, kSizes - 1);
    const std::size_t kind = (request.op == Op::read ? 0 : kSizes) + size;
    return (time * kKinds + kind) * kZones + bin(place_of(request), kZones);
  }

  void add(const Request& request, double weight) {
    cells[cell_of(request)] += weight;
    total += weight;
  }

  [[nodiscard]] double distance_to(const Picture& other) const {
    double overlap = 0;
    for (std::size_t i = 0; i < cells.size(); ++i) overlap += std::sqrt(cells[i] * other.cells[i]);
    return std::sqrt(std::max(1 - overlap / std::sqrt(total * other.total), 0.0));
  }

  Scale scale;
  std::vector<double> cells = std::vector<double>(kTimes * kKinds * kZones);
  double total = 0;
};

/// The pattern is played at `scale`, and seen in `frame`.
Picture picture_of(const Pattern& pattern, const Scale& scale, const Scale& frame) {
  Picture picture(frame);
  std::uint64_t seed = 0;
  for (const Strand& strand : strands_of({&pattern, 1}, scale)) {
    if (strand.op == Op::discard) continue;
    const std::uint64_t draws = std::min(strand.count, kDrawsPerStrand);
    const double weight = static_cast<double>(strand.count) / static_cast<double>(draws);
    ++seed;
    for (std::uint64_t draw = 0; draw < draws; ++draw)
      picture.add(strand.request(draw * strand.count / draws, seed), weight);
  }
  return picture;
}

/// The scale at which the pattern reaches just as far as the trace, in address and in time.
Scale stretched(const Pattern& pattern, Scale scale, bool size_is_known) {
  double top = 0.01;
  double end = 0.01;
  for (const Job& job : pattern.jobs) {
    top = std::max(top, job.region.to);
    end = std::max(end, job.time.at((job.bursts - 1 + job.active.to) / job.bursts));
  }
  if (!size_is_known)
    scale.bytes = static_cast<std::uint64_t>(static_cast<double>(scale.bytes) / top);
  scale.duration_ns = std::llround(static_cast<double>(scale.duration_ns) / end);
  return scale;
}

/// The most times that `part` fits into `left`, by bisection.
double rate_within(const Picture& part, const std::vector<double>& left) {
  double low = 0;
  double high = std::accumulate(left.begin(), left.end(), 0.0) / part.total;
  for (int step = 0; step < 20; ++step) {
    const double rate = (low + high) / 2;
    double excess = 0;
    for (std::size_t i = 0; i < left.size(); ++i)
      excess += std::max(rate * part.cells[i] - left[i], 0.0);
    (excess <= kLargestExcess * rate * part.total ? low : high) = rate;
  }
  return low;
}

/// Takes out the pattern that explains most, for as long as one explains enough.
void take_out_parts(std::span<const Pattern> warehouse, Picture& left, Fit& result) {
  std::vector<std::pair<std::string, Picture>> unused;
  for (const Pattern& pattern : warehouse)
    unused.emplace_back(pattern.name, picture_of(pattern, left.scale, left.scale));
  std::erase_if(unused, [](const auto& item) { return item.second.total == 0; });
  while (!unused.empty()) {
    const auto best = std::ranges::max_element(unused, {}, [&](const auto& item) {
      return rate_within(item.second, left.cells) * item.second.total;
    });
    const Picture& part = best->second;
    const double most = rate_within(part, left.cells);
    double taken = 0;
    for (std::size_t i = 0; i < left.cells.size(); ++i)
      taken += std::min(most * part.cells[i], left.cells[i]);
    if (taken < kSmallestPart * left.total) return;
    for (std::size_t i = 0; i < left.cells.size(); ++i)
      left.cells[i] = std::max(left.cells[i] - most * part.cells[i], 0.0);
    result.parts.push_back({best->first, taken / part.total, taken / left.total});
    unused.erase(best);
  }
}

/// One for each time and kind, over just the addresses that it needs.
std::vector<Job> jobs_for(const ReadTrace& read, const Picture& whole, const Picture& left) {
  const auto for_each_left = [&](const auto& use) {
    read([&](const Request& request) {
      const std::size_t cell = whole.cell_of(request);
      if (left.cells[cell] > 0) use(cell / kZones, request, left.cells[cell] / whole.cells[cell]);
    });
  };
  std::vector<Job> jobs(kTimes * kKinds,
                        Job{.region = {1, 0}, .density = std::vector<double>(kZones)});
  std::vector<double> bytes(jobs.size());
  for_each_left([&](std::size_t row, const Request& request, double weight) {
    Span& region = jobs[row].region;
    const double place = whole.place_of(request);
    region = {std::min(region.from, place),
              std::max(region.to, place + static_cast<double>(request.size) /
                                              static_cast<double>(whole.scale.bytes))};
    bytes[row] += weight * static_cast<double>(request.size);
  });
  for_each_left([&](std::size_t row, const Request& request, double weight) {
    const Span& region = jobs[row].region;
    jobs[row].density[bin((whole.place_of(request) - region.from) / region.length(), kZones)] +=
        weight;
  });

  const double seconds = static_cast<double>(whole.scale.duration_ns) / 1e9 / kTimes;
  for (std::size_t row = 0; row < jobs.size(); ++row) {
    Job& job = jobs[row];
    const double requests = std::accumulate(job.density.begin(), job.density.end(), 0.0);
    job.iops = requests < 0.5 ? 0 : requests / seconds;
    if (job.iops == 0) continue;
    const std::size_t time = row / kKinds;
    job.op = row % kKinds < kSizes ? Op::read : Op::write;
    job.sizes[0].bytes =
        kAlignment *
        std::clamp<std::uint64_t>(std::llround(bytes[row] / requests / kAlignment), 1, 16384);
    job.time = {static_cast<double>(time) / kTimes, static_cast<double>(time + 1) / kTimes};
    job.region.to = std::min(job.region.to, 1.0);
  }
  std::erase_if(jobs, [](const Job& job) { return job.iops == 0; });
  return jobs;
}

}  // namespace

Fit fit(const ReadTrace& read, std::span<const Pattern> warehouse, std::uint64_t bytes) {
  Scale frame{std::max(bytes, Scale::kSmallest), 1'000'000};
  read([&](const Request& request) {
    frame.bytes = std::max(frame.bytes, request.offset + request.size);
    frame.duration_ns = std::max(frame.duration_ns, request.time_ns);
  });
  const auto draw = [&](const Scale& scale) {
    Picture picture(scale);
    read([&](const Request& request) { picture.add(request, 1); });
    return picture;
  };

  Fit result{.scale = frame};
  const Picture seen = draw(frame);
  double least = kAlike;
  for (const Pattern& pattern : warehouse) {
    Scale scale = stretched(pattern, frame, bytes > 0);
    double distance = 1;
    for (const double noise : kExampleNoises) {
      // Noise fills the whole frame, whatever the pattern does.
      const Picture example = picture_of(
          pattern, noise > 0 ? Scale{frame.bytes, frame.duration_ns, noise} : scale, frame);
      if (example.total == 0) continue;
      distance = std::min(distance, example.distance_to(seen));
      if (distance >= least) continue;
      least = distance;
      result.scale = noise > 0 ? frame : scale;
    }
    result.nearest.push_back({pattern.name, distance});
  }
  std::ranges::stable_sort(result.nearest, {}, &Fit::Neighbour::distance);

  const Picture whole = draw(result.scale);
  Picture left = whole;
  take_out_parts(warehouse, left, result);
  result.rest = jobs_for(read, whole, left);
  return result;
}

}  // namespace flashcast::workload
