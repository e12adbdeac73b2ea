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

void score_forecasts(Evaluation& evaluation) {
  const auto column = [&](float Foreseen::*field) {
    std::vector<float> values;
    for (const Dataset::Label& label : evaluation.tested)
      values.push_back(std::max(label.foreseen.*field, 1.0F));
    return values;
  };
  evaluation.reads = {
      {"forecast", score_reads(evaluation.tested, column(&Foreseen::expected_ns), true)},
      {"plain_table", score_reads(evaluation.tested, column(&Foreseen::table_ns))}};
  for (const ModelResult& model : evaluation.models)
    evaluation.reads.emplace_back(model.name, score_reads(evaluation.tested, model.predicted_ns));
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
  score_forecasts(evaluation);
  return evaluation;
}

std::vector<Evaluation> compare_pooled_models(std::span<const NamedDataset> datasets,
                                              std::vector<Contestant> contestants,
                                              const FeatureNames& features, SplitKind kind,
                                              bool with_importance) {
  std::vector<Dataset> parts;
  for (const NamedDataset& each : datasets) parts.push_back(split(each.data, kind).train);
  const Dataset pooled = pool_equally(parts, std::numeric_limits<std::size_t>::max());
  std::vector<double> rates;
  for (Contestant& contestant : contestants) {
    const std::int64_t start_ns = monotonic_ns();
    const bool trains = !contestant.trained;
    if (trains)
      contestant.trained = train_model(pooled, features, contestant.settings,
                                       TrainingProgress(contestant.name).context());
    rates.push_back(trains ? rate_since(start_ns, pooled.size()) : kNotTimed);
  }
  std::vector<Evaluation> evaluations;
  for (const NamedDataset& each : datasets) {
    Evaluation& evaluation = evaluations.emplace_back(
        compare_models(each, contestants, features, kind, with_importance));
    evaluation.training_rows = pooled.size();
    for (std::size_t i = 0; i < rates.size(); ++i)
      evaluation.models[i + 1].training_rate = rates[i];
  }
  return evaluations;
}

}  // namespace flashcast
