#pragma once

#include <algorithm>
#include <string>
#include <vector>

#include "model/streams/reward.h"
#include "tools/streams/scenario.h"
#include "tools/streams/tuner.h"

namespace flashcast::streams {

struct TuningSettings {
  PolicySpec start;  ///< Of a policy that has parameters.
  Weights weights{};
  bool by_bandit = true;
  bool exhaustively = false;
  std::size_t bandit_evaluations = 0;  ///< 0 for a tenth of the settings.
};

struct Search {
  std::string name;
  std::vector<ScoredSetting> evaluations;

  [[nodiscard]] const ScoredSetting& best() const {
    return *std::ranges::max_element(evaluations, {}, &ScoredSetting::reward);
  }
};

struct Tuning {
  struct OnScenario {
    Simulated with;
    Simulated without;
    double reward = 0;
  };

  std::size_t settings = 0;  ///< That there are to choose from.
  std::vector<Search> searches{};
  std::vector<OnScenario> by_scenario{};  ///< Of the best setting.

  [[nodiscard]] const ScoredSetting& best() const { return searches.back().best(); }
};

/// Rewards a setting by its mean over the scenarios, as equation 4 of Bhimani et al. does.
Tuning tune(std::span<const Scenario> scenarios, const TuningSettings& settings);

}  // namespace flashcast::streams
