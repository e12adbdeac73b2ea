#include "daemon/stages/prediction/settings.h"

#include "agent/model_file.h"
#include "base/error.h"
#include "base/text.h"

namespace flashcast {
namespace {

std::vector<int> hidden_layers(const ConfigValue& value) {
  NetworkSettings network{{}};
  if (const auto* layers = std::get_if<ConfigValue::List>(&value.held)) {
    for (const ConfigValue& layer : *layers) {
      const auto* width = std::get_if<std::int64_t>(&layer.held);
      network.hidden.push_back(
          width != nullptr && std::in_range<int>(*width) ? static_cast<int>(*width) : 0);
    }
  }
  if (!network.is_valid()) throw Error(NetworkSettings::kLimits, "write a list, such as [64, 64]");
  return network.hidden;
}

std::string model_kind(const ConfigValue& value) {
  std::string kind = to_lower(value.text());
  check_model_kind(kind);
  return kind;
}

}  // namespace

std::vector<ConfigKey> prediction_keys() {
  using Settings = PredictionSettings;
  const auto features = [](auto& of) -> auto& { return of.learning.features; };
  const auto rows = [](auto& of) -> auto& { return of.learning.sample_rows; };
  const auto trees = [](auto& of) -> auto& { return of.learning.fit.boosting.trees; };
  const auto kind = [](auto& of) -> auto& { return of.learning.fit.kind; };
  const auto hidden = [](auto& of) -> auto& { return of.learning.fit.network.hidden; };
  return KeysOf<Settings>()
      .reloaded("cpu.budget", &Settings::cpu_budget, number_from(0.001, 1))
      .reloaded("cpu.unwatched_budget", &Settings::unwatched_cpu_budget, number_from(0.001, 1))
      .at_start("model.features", features,
                [](const ConfigValue& value) { return expand_features(value.texts()); })
      .at_start("model.sample_rows", rows, whole_number_from(2000, 4'000'000))
      .at_start("model.trees", trees, whole_number_from(1, 1000))
      .at_start("model.kind", kind, model_kind)
      .at_start("model.hidden", hidden, hidden_layers)
      .reloaded("model.start_from", &Settings::first_model_file, &ConfigValue::text)
      .list();
}

void complete_prediction(Config& config) {
  auto& settings = config.of<PredictionSettings>();
  // A replay has no host to disturb, and waits for its pipeline. So it needs no budget, and what it
  // finds does not depend on the clock.
  if (config.replay) settings.cpu_budget = settings.unwatched_cpu_budget = 1;
  if (!settings.first_model_file.empty() && !settings.first_model)
    settings.first_model =
        std::make_shared<LatencyModel>(read_model_file(settings.first_model_file));
}

}  // namespace flashcast
