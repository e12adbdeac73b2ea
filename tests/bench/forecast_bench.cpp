#include <benchmark/benchmark.h>
#include <flashcast/flashcast.h>
#include <flashcast/forecast.h>

#include "base/io/files.h"
#include "base/process/clock.h"
#include "daemon/stages/forecast/forecast_writer.h"
#include "model/forecast/forecast_learner.h"
#include "tests/support/synthetic.h"

namespace flashcast::testing {
namespace {

/// A folder with a forecast for "sda".
struct Published {
  ScratchDirectory folder;
  ForecastWriter writer{folder.path(), "sda"};

  Published() {
    ForecastLearner learner;
    learner.follow(events_of(synthetic_trace(100, 1)));
    writer.refresh(learner.model_at(0), {}, 0, 0);
  }
};

void time_look_ups(benchmark::State& state, auto estimate) {
  if (static_cast<int>(estimate(4096).status) != FLASHCAST_FRESH)
    state.SkipWithError("there is no forecast");
  std::uint64_t size = 0;
  for ([[maybe_unused]] auto iteration : state)
    benchmark::DoNotOptimize(estimate((size += 12'345) % (1U << 20)));
  state.SetItemsProcessed(state.iterations());
}

void forecast_lookup(benchmark::State& state) {
  const Published published;
  client::Forecast forecast("sda", published.folder.path(), std::chrono::hours(1));
  time_look_ups(
      state, [&](std::uint64_t size) { return forecast.estimate(client::Operation::read, size); });
}
BENCHMARK(forecast_lookup);

void forecast_lookup_in_c(benchmark::State& state) {
  const Published published;
  flashcast_forecast* forecast =
      flashcast_forecast_open("sda", published.folder.path().c_str(), 3'600'000'000'000);
  time_look_ups(state, [&](std::uint64_t size) {
    return flashcast_forecast_estimate(forecast, FLASHCAST_READ, size);
  });
  flashcast_forecast_close(forecast);
}
BENCHMARK(forecast_lookup_in_c);

/// A look-up reads the clock once, to know the forecast's age.
void clock_read(benchmark::State& state) {
  for ([[maybe_unused]] auto iteration : state) benchmark::DoNotOptimize(monotonic_ns());
  state.SetItemsProcessed(state.iterations());
}
BENCHMARK(clock_read);

}  // namespace
}  // namespace flashcast::testing
