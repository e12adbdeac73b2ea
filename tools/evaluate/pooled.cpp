#include "tools/evaluate/pooled.h"

#include <fmt/core.h>

#include <utility>

#include "base/error.h"
#include "base/process/clock.h"

namespace flashcast {

PooledModel train_on_all(std::vector<NamedDataset> datasets, const FeatureNames& features,
                         const FitSettings& settings, std::size_t most_rows) {
  std::vector<std::string> names;
  std::vector<Dataset> parts;
  for (NamedDataset& each : datasets) {
    names.push_back(std::move(each.name));
    parts.push_back(std::move(each.data));
  }
  const Dataset pooled = pool_equally(std::exchange(parts, {}), most_rows);
  const std::int64_t start_ns = monotonic_ns();
  LatencyModel model =
      train_model(pooled, features, settings, TrainingProgress("training").context());
  model.trained_at_unix_s = unix_seconds();
  return {std::move(model), std::move(names), pooled.size(),
          static_cast<double>(monotonic_ns() - start_ns)};
}

std::vector<SelectionStage> select_features_for(std::span<const NamedDataset> datasets,
                                                const FitSettings& settings, SplitKind kind,
                                                std::size_t most_rows) {
  std::vector<Dataset> train;
  std::vector<Dataset> validation;
  std::vector<Dataset> test;
  for (const NamedDataset& each : datasets) {
    Split outer = split(each.data, kind);
    Split inner = split(outer.train, kind, 2.0 / 3);
    if (inner.train.size() == 0)
      throw Error(fmt::format("none of the first requests of {} finish before the later ones start",
                              each.name));
    train.push_back(std::move(inner.train));
    validation.push_back(std::move(inner.test));
    test.push_back(std::move(outer.test));
  }
  return select_features(pool_equally(train, most_rows), pool_equally(validation, most_rows),
                         pool_equally(test, most_rows), settings,
                         TrainingProgress("selecting").context());
}

}  // namespace flashcast
