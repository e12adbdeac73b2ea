#pragma once

#include <optional>
#include <string>
#include <vector>

#include "tools/evaluate/scores.h"
#include "tools/evaluate/selection.h"
#include "tools/evaluate/trace_datasets.h"

namespace flashcast {

/// A kind of model to train, or one that is trained already.
struct Contestant {
  std::string name;
  FitSettings settings;
  std::optional<LatencyModel> trained{};
};

struct ModelResult {
  std::string name;
  std::vector<float> predicted_ns;
  Scorecard card;
  /// In requests a second; NaN where nothing was timed.
  double training_rate;
  double scoring_rate;
  std::vector<Importance> importance{};
};

struct Evaluation {
  std::string name;
  std::size_t training_rows;
  std::vector<Dataset::Label> tested;
  std::vector<ModelResult> models;  ///< The moving average comes first.
  /// The forecast, the plain table, and then each of the models.
  std::vector<std::pair<std::string, ReadScores>> reads{};
};

/// Trains each contestant on a part of the data, with these of its columns, and scores it on the
/// rest.
Evaluation compare_models(const NamedDataset& dataset, std::span<const Contestant> contestants,
                          const FeatureNames& features, SplitKind kind, bool with_importance);

/// Trains each contestant once, on as many rows from each dataset's training part, as Tarihi et al.
/// do. Returns an evaluation for each dataset.
std::vector<Evaluation> compare_pooled_models(std::span<const NamedDataset> datasets,
                                              std::vector<Contestant> contestants,
                                              const FeatureNames& features, SplitKind kind,
                                              bool with_importance);

}  // namespace flashcast
