#pragma once

// The kinds of model. To add one, write its file, and name it here and in the list in learners.cpp.

#include <algorithm>
#include <functional>
#include <memory>
#include <span>
#include <stop_token>
#include <string>
#include <variant>
#include <vector>

#include "model/learners/feature_code.h"
#include "model/learners/tree_ensemble.h"

namespace flashcast {

/// Deep trees whose leaves are nanoseconds.
struct Forest {
  std::vector<Tree> trees;
  /// Empty for the mean of the trees; otherwise their weighted median is taken.
  std::vector<float> votes;

  bool operator==(const Forest&) const = default;
};

/// A feed-forward network with sigmoid layers, whose one linear output is log nanoseconds.
struct Network {
  struct Layer {
    std::vector<float> weights;  ///< For each input in turn, its weight in each output.
    std::vector<float> biases;

    bool operator==(const Layer&) const = default;
  };

  /// An input is (sign(x) * log(1 + |x|) - center) * scale.
  std::vector<float> centers;
  std::vector<float> scales;
  std::vector<Layer> layers;

  bool operator==(const Network&) const = default;
};

/// What was learned. A TreeEnsemble gives log nanoseconds.
using Parameters = std::variant<TreeEnsemble, Forest, Network>;

struct BoostingSettings {
  int trees = 40;
  /// Errors much larger than this weigh as their absolute value and smaller ones as their square,
  /// so that the fit is near the median and an outlier cannot pull it far.
  float huber_delta = 0.3F;
  float min_leaf_rows = 12;
  float feature_share_per_tree = 0.65F;
  int bins = 256;

  /// Fewer trees must each take a longer step.
  [[nodiscard]] float learning_rate() const {
    return std::clamp(7.68F / static_cast<float>(trees), 0.12F, 0.32F);
  }
};

struct NetworkSettings {
  static constexpr const char* kLimits = "a network has 1 to 4 hidden layers of 1 to 1024 units";

  std::vector<int> hidden{256, 512, 256};
  int most_epochs = 100;
  int patience = 10;  ///< Epochs without a better validation error, before it stops.
  float dropout = 0.2F;

  [[nodiscard]] bool is_valid() const;
  bool operator==(const NetworkSettings&) const = default;
};

struct FitSettings {
  std::string kind = "boosted";
  BoostingSettings boosting{};
  NetworkSettings network{};
};

/// What to learn from, and how the work is run.
struct TrainingJob {
  std::size_t width = 0;
  std::span<const float> latencies_ns;
  /// Rows are fetched as they are needed, so the whole matrix never exists as floats.
  std::function<void(std::size_t row, std::span<float> features)> fetch_row;
  int threads = 1;
  std::stop_token stop{};  ///< Ends the work early, with a poorer model.
  std::function<void(const std::string& state)> on_progress{};

  /// Reports a step, and returns false if the work should end.
  [[nodiscard]] bool goes_on(const char* unit, int done, int most) const;
};

/// Predicts with one set of parameters. Safe to use from several threads.
class Scorer {
 public:
  virtual ~Scorer() = default;

  /// `rows` holds `latencies_ns.size()` rows of `width` codes each.
  virtual void predict(std::span<const FeatureCode> rows, std::size_t width,
                       std::span<float> latencies_ns) const = 0;
};

using Columns = std::span<const std::uint16_t>;

std::vector<std::string> model_kinds();

/// Throws a UsageError that lists the kinds, unless `kind` is one.
void check_model_kind(const std::string& kind);

/// The same job on the same number of threads gives the same parameters.
Parameters fit(const TrainingJob& job, const FitSettings& settings);

/// `columns[f]` is the column of a row that holds feature f. Throws if the parameters are
/// malformed.
std::unique_ptr<Scorer> make_scorer(const Parameters& parameters, Columns columns);

Parameters fit_boosted(const TrainingJob& job, const FitSettings& settings);
Parameters fit_tree(const TrainingJob& job, const FitSettings& settings);
Parameters fit_bagging(const TrainingJob& job, const FitSettings& settings);
Parameters fit_forest(const TrainingJob& job, const FitSettings& settings);
Parameters fit_adaboost(const TrainingJob& job, const FitSettings& settings);
Parameters fit_network(const TrainingJob& job, const FitSettings& settings);

std::unique_ptr<Scorer> scorer_for(const TreeEnsemble& ensemble, Columns columns);
std::unique_ptr<Scorer> scorer_for(const Forest& forest, Columns columns);
std::unique_ptr<Scorer> scorer_for(const Network& network, Columns columns);

}  // namespace flashcast
