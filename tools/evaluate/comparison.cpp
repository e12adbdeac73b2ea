#include "tools/evaluate/comparison.h"

#include <algorithm>
#include <limits>

#include "base/process/clock.h"

namespace flashcast {
namespace {

constexpr double kNotTimed = std::numeric_limits<double>::quiet_NaN();

double rate_since(std::int64_t start_ns, std::size_t rows) {
  return static_cast<double>(rows) * 1e9 / static_cast<double>(monotonic_ns() - start_ns);
}

ModelResult try_model(const Contestant& contestant, const FeatureNames& features, const Split& data,
                      bool with_importance) {
  const TrainingProgress progress(contestant.name);
  std::int64_t start_ns = monotonic_ns();
  const LatencyModel model =
      contestant.trained
          ? *contestant.trained
          : train_model(data.train, features, contestant.settings, progress.context());
  const double training_rate =
      contestant.trained ? kNotTimed : rate_since(start_ns, data.train.size());

  const BoundModel bound(model, data.test.columns);
  std::vector<float> predicted(data.test.size());
  start_ns = monotonic_ns();
  bound.predict(data.test.codes, predicted);
  const double scoring_rate = rate_since(start_ns, predicted.size());
  ModelResult result{contestant.name, predicted, score(data.test.labels, predicted), training_rate,
                     scoring_rate};
  if (with_importance)
    result.importance = permutation_importance(model, data.test, progress.context());
  return result;
}

}  // namespace

Evaluation compare_models(const NamedDataset& dataset, std::span<const Contestant> contestants,
                          const FeatureNames& features, SplitKind kind, bool with_importance) {
  const Split data = split(dataset.data, kind);
  std::vector<float> averages(data.test.size());
  std::ranges::transform(data.test.labels, averages.begin(), &Dataset::Label::average_ns);
  Evaluation evaluation{
      dataset.name,
      data.train.size(),
      data.test.labels,
      {{"moving_average", averages, score(data.test.labels, averages), kNotTimed, kNotTimed}}};
  for (const Contestant& contestant : contestants)
    evaluation.models.push_back(try_model(contestant, features, data, with_importance));
  return evaluation;
}

}  // namespace flashcast
