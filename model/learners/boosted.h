#pragma once

#include "model/learners/xgboost.h"

namespace flashcast {

/// The default model as XGBoost holds it, for comparing our scorer with its own.
struct Boosted {
  float bias;
  xgboost::Booster booster;

  [[nodiscard]] TreeEnsemble ensemble() const { return {bias, booster.trees()}; }
};

Boosted boost_trees(const TrainingJob& job, const BoostingSettings& settings);

}  // namespace flashcast
