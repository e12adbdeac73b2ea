#include "tools/evaluate/selection.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cctype>
#include <map>
#include <optional>

#include "tools/evaluate/scores.h"

namespace flashcast {
namespace {

struct Filter {
  double
      least_importance;  ///< A type stays if shuffling an instance raises the error by this share.
  bool keeps_only_best;  ///< Of a parameter's values; otherwise it drops only the worst.
};

/// Features that stand in for each other all look weak, so a stage that costs too much is repeated
/// with the next filter.
constexpr std::array kFilters{Filter{0.005, true}, Filter{0.005, false}, Filter{0.001, false}};
constexpr double kLargestCost = 0.01;  // In validation error, over that of all features.

/// `_q32` in `min_distance_rt512_q32`, for the parameter "q"; empty if the name has none.
std::string setting_of(const std::string& feature, const std::string& parameter) {
  for (std::size_t at = 0; (at = feature.find("_" + parameter, at)) != feature.npos; ++at) {
    if (std::isdigit(feature[at + 1 + parameter.size()]) != 0)
      return feature.substr(at, feature.find('_', at + 1) - at);
  }
  return {};
}

/// The name without its parameters.
std::string type_of(std::string feature) {
  for (const char* parameter : {"rt", "q", "a", "b", "w"}) {
    const std::string setting = setting_of(feature, parameter);
    if (!setting.empty()) feature.erase(feature.find(setting), setting.size());
  }
  return feature;
}

void drop_weak_types(std::span<const Importance> importances, double least, SelectionStage& stage) {
  std::map<std::string, double> best;
  for (const auto& [feature, increase] : importances) best.try_emplace(type_of(feature), increase);
  for (const auto& item : best) {
    if (item.second >= least || item.first == type_of(importances.front().feature)) continue;
    std::erase_if(stage.features,
                  [&](const std::string& feature) { return type_of(feature) == item.first; });
    stage.removed.push_back(item.first);
  }
}

struct Settlement {
  std::string parameter;
  std::string kept;
  std::string worst;
  double lead = 0;  ///< Of the best setting's mean importance over the next.
};

std::optional<Settlement> best_setting(std::span<const Importance> importances,
                                       const std::string& parameter) {
  std::map<std::string, std::pair<double, int>> sums;
  for (const auto& [feature, increase] : importances) {
    const std::string setting = setting_of(feature, parameter);
    if (setting.empty()) continue;
    sums[setting].first += increase;
    ++sums[setting].second;
  }
  if (sums.size() < 2) return std::nullopt;
  std::vector<std::pair<double, std::string>> means;
  means.reserve(sums.size());
  for (const auto& [setting, sum] : sums) means.emplace_back(sum.first / sum.second, setting);
  std::ranges::sort(means, std::greater());
  return Settlement{parameter, means[0].second, means.back().second,
                    means[0].first - means[1].first};
}

/// Whichever of the two has the clearer winner goes first.
void settle_a_parameter(std::span<const Importance> importances, bool keeps_only_best,
                        SelectionStage& stage) {
  std::optional<Settlement> chosen = best_setting(importances, "q");
  const std::optional<Settlement> other = best_setting(importances, "rt");
  if (!chosen || (other && other->lead > chosen->lead)) chosen = other;
  if (!chosen) return;
  const auto erased = std::erase_if(stage.features, [&](const std::string& feature) {
    const std::string setting = setting_of(feature, chosen->parameter);
    return !setting.empty() &&
           (keeps_only_best ? setting != chosen->kept : setting == chosen->worst) &&
           feature != importances.front().feature;
  });
  if (erased == 0) return;
  const std::string value =
      (keeps_only_best ? chosen->kept : chosen->worst).substr(1 + chosen->parameter.size());
  stage.removed.push_back(keeps_only_best ? fmt::format("every {} but {}", chosen->parameter, value)
                                          : fmt::format("{} of {}", chosen->parameter, value));
}

}  // namespace

std::vector<Importance> permutation_importance(const LatencyModel& model, const Dataset& data,
                                               const TrainingContext& context) {
  Dataset rows = data.sample(10'000);
  const BoundModel bound(model, rows.columns);
  std::vector<float> predicted(rows.size());
  const auto error_ns = [&] {
    bound.predict(rows.codes, predicted);
    return std::max(mean_error_ns(rows.labels, predicted), 1.0);
  };
  const double intact_ns = error_ns();

  std::mt19937_64 random(1);
  std::vector<Importance> importances;
  for (const std::uint16_t column : columns_of(model.features, rows.columns)) {
    if (context.on_progress)
      context.on_progress(
          fmt::format("importance {} of {}", importances.size() + 1, model.features.size()));
    std::vector<FeatureCode> values(rows.size());
    const auto exchange_column = [&](std::vector<FeatureCode>& with) {
      for (std::size_t i = 0; i < with.size(); ++i)
        std::swap(with[i], rows.codes[i * rows.columns.size() + column]);
    };
    for (std::size_t i = 0; i < values.size(); ++i) values[i] = rows.row(i)[column];
    std::ranges::shuffle(values, random);
    exchange_column(values);
    importances.push_back({rows.columns[column], error_ns() / intact_ns - 1});
    exchange_column(values);
  }
  std::ranges::stable_sort(importances, std::greater(), &Importance::error_increase);
  return importances;
}

std::vector<SelectionStage> select_features(const Dataset& train, const Dataset& validation,
                                            const Dataset& test, const FitSettings& settings,
                                            const TrainingContext& context) {
  constexpr std::size_t kFilterings = 2;
  const auto fit = [&](SelectionStage& stage) {
    LatencyModel model = train_model(train, stage.features, settings, context);
    stage.validation_error_ns = mean_error_ns(validation.labels, validation.predict(model));
    stage.test_error_ns = mean_error_ns(test.labels, test.predict(model));
    return model;
  };
  std::vector<SelectionStage> stages{{train.columns, {}}};
  LatencyModel model = fit(stages.front());
  while (stages.size() <= kFilterings) {
    const std::vector<Importance> importances = permutation_importance(model, validation, context);
    SelectionStage next;
    for (const Filter& filter : kFilters) {
      next = {stages.back().features, {}};
      drop_weak_types(importances, filter.least_importance, next);
      settle_a_parameter(importances, filter.keeps_only_best, next);
      model = fit(next);
      if (next.validation_error_ns <= (1 + kLargestCost) * stages.front().validation_error_ns)
        break;
    }
    stages.push_back(std::move(next));
  }
  return stages;
}

}  // namespace flashcast
