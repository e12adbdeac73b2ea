#pragma once

#include <string>
#include <vector>

#include "tools/evaluate/dataset.h"

namespace flashcast {

struct Importance {
  std::string feature;
  double error_increase;  ///< As a share of the mean absolute error, when its values are shuffled.
};

/// For each of the model's features, the most important first, on up to 10,000 rows of `data`.
std::vector<Importance> permutation_importance(const LatencyModel& model, const Dataset& data,
                                               const TrainingContext& context);

struct SelectionStage {
  FeatureNames features;
  std::vector<std::string> removed;  ///< In words: what this stage took out.
  double validation_error_ns = 0;
  double test_error_ns = 0;  ///< It plays no part in the choice.
};

/// Tarihi et al.'s stages. Each trains a model and finds its features' importance. It then removes
/// every type of feature of which no instance matters, and settles one of the two spatial
/// parameters, Q and RT, on the value whose features matter most on average. The first stage has
/// all features.
std::vector<SelectionStage> select_features(const Dataset& train, const Dataset& validation,
                                            const Dataset& test, const FitSettings& settings,
                                            const TrainingContext& context);

}  // namespace flashcast
