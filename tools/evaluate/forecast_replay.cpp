#include "tools/evaluate/forecast_replay.h"

#include <cmath>

namespace flashcast {
namespace {

constexpr float kTableMemory = 256;
constexpr float kCoarserWeight = 8;  // A coarser cell counts as so many requests.

}  // namespace

Foreseen ForecastReplay::play(const TracedRequest& row) {
  events_.clear();
  latest_ = {};
  player_.play(row, events_);
  for (const Event& event : events_) {
    follow(event);
    learner_.follow({&event, 1});
  }
  return latest_;
}

ForecastReplay::Cells ForecastReplay::cells_for(const Request& request) {
  const auto octave = [](std::uint64_t value) {
    return static_cast<std::uint32_t>(std::bit_width(value));
  };
  const std::uint32_t size = static_cast<std::uint32_t>(request.op) << 8 | octave(request.size);
  const std::uint32_t load = size | (octave(in_flight_.ahead().bytes) + 1) << 16;
  const std::uint32_t age = octave(in_flight_.oldest_age_ns(request.time_ns) >> 14) + 1;
  return {&table_[size], &table_[load], &table_[load | age << 24]};
}

void ForecastReplay::follow(const Event& event) {
  if (const auto* issue = std::get_if<Issue>(&event)) {
    const Request& request = issue->request;
    float log_ns = 0;
    for (const Cell* cell : cells_.claim(issue->slot) = cells_for(request)) {
      const float trust = log_ns == 0 ? 1 : cell->count / (cell->count + kCoarserWeight);
      log_ns += trust * (cell->log_ns - log_ns);
    }
    latest_.table_ns = std::exp(log_ns);
    in_flight_.add(issue->slot, request, true);
    if (request.op == Op::other) return;
    const ForecastModel::Operation& operation = learner_.model_at(request.time_ns).of(request.op);
    latest_.expected_ns =
        operation.model.expected_ns({learner_.queue_at(request.time_ns), request.size});
    latest_.p99_ns = latest_.expected_ns * operation.spread_at(latest_.expected_ns).p99;
  } else if (const auto* completion = std::get_if<Completion>(&event)) {
    in_flight_.remove(completion->slot);
    if (completion->error != 0) return;
    const float log_ns = std::log(std::max(static_cast<float>(completion->latency_ns), 2.0F));
    for (Cell* cell : cells_[completion->slot]) {
      cell->count = std::min(cell->count + 1, kTableMemory);
      cell->log_ns += (log_ns - cell->log_ns) / cell->count;
    }
  } else if (const auto* unmatched = std::get_if<Unmatched>(&event)) {
    in_flight_.remove(unmatched->slot);
  }
}

}  // namespace flashcast
