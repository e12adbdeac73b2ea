#pragma once

#include <random>
#include <span>
#include <vector>

#include "model/latency/latency_model.h"
#include "model/trace_player.h"
#include "tools/common/feature_stream.h"
#include "tools/evaluate/forecast_replay.h"

namespace flashcast {

/// Finished requests with their features, for training and judging models offline.
struct Dataset {
  struct Label {
    std::uint64_t number = 0;  ///< Its place in its trace.
    std::int64_t time_ns = 0;
    float latency_ns = 0;
    float average_ns = 0;  ///< What the moving average predicted.
    Op op = Op::read;
    std::uint8_t size_class = 0;
    Foreseen foreseen{};  ///< Only if the dataset was asked to have that.

    [[nodiscard]] std::int64_t end_ns() const {
      return time_ns + static_cast<std::int64_t>(latency_ns);
    }
  };

  FeatureNames columns;
  std::vector<Label> labels{};
  std::vector<FeatureCode> codes{};

  [[nodiscard]] std::size_t size() const { return labels.size(); }
  [[nodiscard]] std::span<const FeatureCode> row(std::size_t index) const {
    return std::span(codes).subspan(index * columns.size(), columns.size());
  }

  /// Appends these rows of `other`, which has the same columns.
  void append(const Dataset& other, std::span<const std::uint32_t> rows);

  /// At most `count` rows, chosen at random and left in order.
  [[nodiscard]] Dataset sample(std::size_t count) const;

  [[nodiscard]] std::vector<float> predict(const LatencyModel& model) const;
};

/// Keeps a uniform sample of one device's successful requests. Features are computed over all
/// requests, since they depend on the ones in between.
class DatasetBuilder {
 public:
  DatasetBuilder(const FeatureNames& columns, std::size_t most_rows, bool with_forecasts = false)
      : stream_(columns),
        forecasts_(with_forecasts ? std::make_unique<ForecastReplay>() : nullptr),
        kept_{columns},
        most_rows_(most_rows) {}

  void add(const TracedRequest& request);

  /// In issue order.
  [[nodiscard]] Dataset finish() const;

 private:
  FeatureStream stream_;
  std::unique_ptr<ForecastReplay> forecasts_;
  Dataset kept_;
  std::size_t most_rows_;
  std::uint64_t seen_ = 0;
  std::mt19937_64 random_{1};
};

enum class SplitKind {
  later,     ///< Train on what had finished before the first test request was issued.
  shuffled,  ///< Tarihi et al.'s way: at random, and with at most 100,000 to train on.
};

struct Split {
  Dataset train;
  Dataset test;
};

Split split(const Dataset& all, SplitKind kind, double train_share = 0.6);

/// As many rows from each as the smallest has, and at most `most_each`.
Dataset pool_equally(std::span<const Dataset> datasets, std::size_t most_each);

/// How offline training is run.
struct TrainingContext {
  int threads = 1;
  std::function<void(const std::string& state)> on_progress{};
};

/// `features` are among the dataset's columns.
LatencyModel train_model(const Dataset& data, const FeatureNames& features,
                         const FitSettings& settings, const TrainingContext& context);

}  // namespace flashcast
