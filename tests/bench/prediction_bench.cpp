// Features, scoring and training on one core, over a simulated trace.

#include <benchmark/benchmark.h>
#include <hwy/targets.h>

#include <numeric>

#include "model/latency/predictor.h"
#include "model/learners/boosted.h"
#include "model/learners/tree_scorer.h"
#include "tests/support/synthetic.h"

namespace flashcast::testing {
namespace {

constexpr std::size_t kRequests = 100'000;

/// A trace, its features, and one model that both XGBoost and our scorer run.
struct Bench {
  std::vector<TracedRequest> trace = synthetic_trace(kRequests, 1);
  std::vector<Event> events = events_of(trace);
  FeatureNames names;
  std::vector<float> rows = extract(names);
  std::vector<float> targets;
  std::optional<Boosted> boosted;

  Bench(FeatureNames features, const BoostingSettings& settings) : names(std::move(features)) {
    for (const TracedRequest& row : trace)
      targets.push_back(static_cast<float>(row.latency_ns.value()));
    boosted = boost_trees(training_job(), settings);
  }

  [[nodiscard]] TrainingJob training_job() const {
    return {names.size(), targets, [this](std::size_t row, std::span<float> features) {
              for (std::size_t i = 0; i < features.size(); ++i) {
                features[i] = decode_feature(encode_feature(rows[row * names.size() + i]));
              }
            }};
  }

  /// With `keep` false, every request overwrites one row.
  [[nodiscard]] std::vector<float> extract(const FeatureNames& wanted, bool keep = true) const {
    FeatureExtractor extractor(wanted);
    std::vector<float> all((keep ? kRequests : 1) * wanted.size());
    std::size_t next = 0;
    for (const Event& event : events) {
      if (const auto* issue = std::get_if<Issue>(&event)) {
        extractor.issue(*issue, std::span(all).subspan(next, wanted.size()));
        if (keep) next += wanted.size();
      } else {
        extractor.follow(event);
      }
    }
    return all;
  }
};

const Bench& bench() {
  // Never destroyed: by the time statics are, XGBoost has lost the thread-local state that it
  // needs.
  static const Bench* const shared = new Bench(default_features(), {});
  return *shared;
}

/// What XGBoost is timed with. It stays the same whatever our defaults are.
const Bench& yardstick() {
  static const Bench* const shared = new Bench(wide_features(), {.trees = 64});
  return *shared;
}

template <typename Pass>
void measure(benchmark::State& state, Pass pass) {
  bench();
  yardstick();
  for ([[maybe_unused]] auto iteration : state) pass();
  state.SetItemsProcessed(state.iterations() * static_cast<std::int64_t>(kRequests));
}

void features(benchmark::State& state, FeatureNames (*names)()) {
  measure(state, [&] { benchmark::DoNotOptimize(bench().extract(names(), false)); });
}
BENCHMARK_CAPTURE(features, paper, paper_features);
BENCHMARK_CAPTURE(features, wide, wide_features);
BENCHMARK_CAPTURE(features, default, default_features);

/// All that the daemon's predictor does: features, scoring, the p99 bound, and sampling.
void features_and_prediction(benchmark::State& state) {
  const auto model = std::make_shared<BoundModel>(
      LatencyModel{
          .version = 1, .features = bench().names, .parameters = bench().boosted->ensemble()},
      bench().names);
  measure(state, [&] {
    Predictor predictor(bench().names, LearningSettings().sample_rows);
    predictor.set_model(model);
    for (std::span<const Event> left = bench().events; !left.empty();) {
      const std::size_t count = std::min<std::size_t>(512, left.size());
      predictor.process(left.first(count));
      left = left.subspan(count);
    }
  });
}
BENCHMARK(features_and_prediction);

void xgboost_predict(benchmark::State& state) {
  measure(state,
          [] { benchmark::DoNotOptimize(yardstick().boosted->booster.predict(yardstick().rows)); });
}
BENCHMARK(xgboost_predict);

/// The same trees and floats that XGBoost is given.
void scorer(benchmark::State& state, std::int64_t target) {
  if ((hwy::SupportedTargets() & target) == 0) {
    state.SkipWithError("this processor lacks the instruction set");
    return;
  }
  const std::size_t width = yardstick().names.size();
  std::vector<std::uint16_t> columns(width);
  std::iota(columns.begin(), columns.end(), 0);
  const TreeScorer trees(yardstick().boosted->ensemble(), columns);
  std::vector<FeatureCode> codes(yardstick().rows.size());
  std::vector<float> scores(kRequests);
  hwy::SetSupportedTargetsForTest(target);
  measure(state, [&] {
    encode_features(yardstick().rows, codes.data());
    trees.score(codes, width, scores);
  });
  hwy::SetSupportedTargetsForTest(0);
}
BENCHMARK_CAPTURE(scorer, avx2, HWY_AVX2);
BENCHMARK_CAPTURE(scorer, avx512, HWY_AVX3);

void training(benchmark::State& state, int threads) {
  TrainingJob job = bench().training_job();
  job.threads = threads;
  measure(state, [&] { benchmark::DoNotOptimize(fit(job, {})); });
}
BENCHMARK_CAPTURE(training, one_core, 1)->UseRealTime();
BENCHMARK_CAPTURE(training, two_cores, 2)->UseRealTime();

}  // namespace
}  // namespace flashcast::testing
