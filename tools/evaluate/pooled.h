#pragma once

// Learning from several traces at once. Each gives the same number of rows, and at most
// `most_rows`.

#include <string>
#include <vector>

#include "tools/evaluate/selection.h"
#include "tools/evaluate/trace_datasets.h"

namespace flashcast {

struct PooledModel {
  LatencyModel model;
  std::vector<std::string> traces;
  std::size_t rows = 0;  ///< Of all of them together.
  double training_ns = 0;
};

PooledModel train_on_all(std::vector<NamedDataset> datasets, const FeatureNames& features,
                         const FitSettings& settings, std::size_t most_rows);

/// Splits each dataset into rows to train on, to choose by, and to test on.
std::vector<SelectionStage> select_features_for(std::span<const NamedDataset> datasets,
                                                const FitSettings& settings, SplitKind kind,
                                                std::size_t most_rows);

}  // namespace flashcast
