#pragma once

#include <filesystem>
#include <memory>

#include "daemon/config/config_key.h"
#include "model/latency/learner.h"

namespace flashcast {

struct PredictionSettings {
  /// Shares of a processor, for each device.
  double cpu_budget = 1;
  double unwatched_cpu_budget = 0.005;
  LearningSettings learning;
  std::filesystem::path first_model_file;
  std::shared_ptr<const LatencyModel> first_model;  ///< That file's contents.
};

std::vector<ConfigKey> prediction_keys();
void complete_prediction(Config& config);

}  // namespace flashcast
