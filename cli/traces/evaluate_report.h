#pragma once

#include "cli/offline.h"
#include "model/evaluation/scores.h"
#include "model/evaluation/selection.h"

namespace flashcast::cli {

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
};

Json to_json(const Evaluation& evaluation);
void add_to_report(const Evaluation& evaluation, report::Report& report);

}  // namespace flashcast::cli
