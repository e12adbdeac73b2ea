#include "tests/support/synthetic.h"

#include <algorithm>
#include <array>
#include <random>

#include "model/latency/predictor.h"

namespace flashcast::testing {

std::vector<TracedRequest> synthetic_trace(std::size_t rows, std::uint64_t seed) {
  std::mt19937_64 random(seed);
  const auto below = [&](std::uint64_t limit) { return random() % limit; };
  std::vector<TracedRequest> trace;
  std::array<std::int64_t, 2> channel_free_ns{};
  Request request;
  std::uint64_t last_end = 0;
  while (trace.size() < rows) {
    request.time_ns +=
        static_cast<std::int64_t>(below(8) == 0 ? below(3'000'000) : below(4) * 2'000);
    const std::uint64_t kind = below(100);
    request.op = kind < 55 ? Op::read : kind < 94 ? Op::write : kind < 98 ? Op::sync : Op::discard;
    request.size = request.op == Op::sync ? 0 : std::uint64_t{512} << below(9);
    const std::array<std::uint64_t, 6> offsets{
        last_end,           last_end + 512 * below(10),
        last_end + 131'072, last_end - std::min<std::uint64_t>(last_end, 1024),
        4096 * below(16),   4096 * below(1U << 24)};
    request.offset = request.op == Op::sync ? 0 : offsets.at(below(offsets.size()));
    if (request.op != Op::sync) last_end = request.offset + request.size;

    constexpr std::array<std::uint64_t, 4> kFixedNs{60'000, 20'000, 400'000, 200'000};
    const std::uint64_t service_ns =
        (kFixedNs.at(static_cast<std::size_t>(request.op)) + request.size) * (90 + below(21)) / 100;
    std::int64_t& free_ns = *std::ranges::min_element(channel_free_ns);
    free_ns = std::max(free_ns, request.time_ns) + static_cast<std::int64_t>(service_ns);
    trace.push_back({request, free_ns - request.time_ns});
  }
  return trace;
}

std::vector<Event> events_of(std::span<const TracedRequest> trace) {
  TracePlayer player;
  std::vector<Event> events;
  for (const TracedRequest& row : trace) player.play(row, events);
  player.finish(events);
  return events;
}

LatencyModel train_on(std::span<const TracedRequest> trace, const LearningSettings& settings) {
  Predictor predictor(settings.features, settings.sample_rows);
  predictor.process(events_of(trace));
  return Learner(settings, settings.features)
      .retrain(predictor.take_fresh_rows(), nullptr)
      .winner.value();
}

}  // namespace flashcast::testing
