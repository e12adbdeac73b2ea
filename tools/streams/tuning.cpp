#include "tools/streams/tuning.h"

#include <fmt/core.h>

#include <array>

namespace flashcast::streams {

Tuning tune(std::span<const Scenario> scenarios, const TuningSettings& settings) {
  Progress progress("tuning");
  const auto without = simulate_all(scenarios, std::array{PolicySpec{}}, progress);
  std::size_t tried = 0;
  const auto evaluate = [&](std::span<ScoredSetting> some) {
    std::vector<PolicySpec> specs(some.size());
    std::ranges::transform(some, specs.begin(), &ScoredSetting::spec);
    const auto results =
        simulate_all(scenarios, specs, progress, fmt::format("{} settings tried; ", tried));
    tried += specs.size();
    for (std::size_t scenario = 0; scenario < scenarios.size(); ++scenario) {
      for (std::size_t i = 0; i < specs.size(); ++i) {
        some[i].reward += reward(results[scenario][i].figures(), without[scenario][0].figures(),
                                 settings.weights) /
                          static_cast<double>(scenarios.size());
      }
    }
  };

  // Settings that differ on the smallest drive can differ on any.
  const ParameterGrid grid =
      settings.start.grid_on(std::ranges::min_element(scenarios, {}, [](const Scenario& each) {
                               return each.drive.pages;
                             })->drive);
  Tuning tuning{size_of(grid)};
  if (settings.by_bandit) {
    const std::size_t count = settings.bandit_evaluations > 0
                                  ? settings.bandit_evaluations
                                  : std::max<std::size_t>(tuning.settings / 10, 8);
    tuning.searches.push_back({"bandit", search_by_bandit(settings.start, grid, count, evaluate)});
  }
  if (settings.exhaustively)
    tuning.searches.push_back({"exhaustive", search_exhaustively(settings.start, grid, evaluate)});

  const auto with = simulate_all(scenarios, {&tuning.best().spec, 1}, progress);
  for (std::size_t i = 0; i < scenarios.size(); ++i)
    tuning.by_scenario.push_back(
        {with[i][0], without[i][0],
         reward(with[i][0].figures(), without[i][0].figures(), settings.weights)});
  return tuning;
}

}  // namespace flashcast::streams
