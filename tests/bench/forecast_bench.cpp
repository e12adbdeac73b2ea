#include <benchmark/benchmark.h>
#include <flashcast/forecast.h>

#include "base/io/files.h"
#include "base/process/clock.h"
#include "daemon/serve/forecast_writer.h"
#include "tests/support/synthetic.h"

namespace flashcast::testing {
namespace {

void forecast_lookup(benchmark::State& state) {
  const ScratchDirectory folder;
  Predictor predictor({"size"}, 100);
  predictor.process(events_of(synthetic_trace(100, 1)));
  ForecastWriter writer(folder.path(), "sda");
  writer.refresh(predictor, 1'000'000'000, 0, true, {});
  client::Forecast forecast("sda", folder.path(), std::chrono::hours(1));
  if (!forecast.estimate(client::Operation::read, 4096))
    state.SkipWithError("there is no forecast");
  std::uint64_t size = 0;
  for ([[maybe_unused]] auto iteration : state) {
    benchmark::DoNotOptimize(
        forecast.estimate(client::Operation::read, (size += 12'345) % (1U << 20)));
  }
  state.SetItemsProcessed(state.iterations());
}
BENCHMARK(forecast_lookup);

/// A look-up reads the clock once, to know the forecast's age.
void clock_read(benchmark::State& state) {
  for ([[maybe_unused]] auto iteration : state) benchmark::DoNotOptimize(monotonic_ns());
  state.SetItemsProcessed(state.iterations());
}
BENCHMARK(clock_read);

}  // namespace
}  // namespace flashcast::testing
