#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "agent/model_file.h"
#include "base/text.h"
#include "model/latency/learner.h"
#include "tools/evaluate/commands/commands.h"
#include "tools/evaluate/commands/options.h"
#include "tools/evaluate/comparison_report.h"
#include "tools/evaluate/recommendation.h"

namespace flashcast {
namespace {

std::vector<Contestant> contestants_from(const Arguments& arguments) {
  std::vector<std::string> names;
  for (const std::string& given : arguments.all("--model")) {
    const std::vector<std::string> meant = to_lower(given) == "all"         ? model_kinds()
                                           : std::filesystem::exists(given) ? std::vector{given}
                                                                            : split_list(given);
    for (const std::string& name : meant) {
      if (std::ranges::count(names, name) == 0) names.push_back(name);
    }
  }
  std::vector<Contestant> contestants;
  for (const std::string& name : names) {
    ModelChoice choice = choose_model(name);
    contestants.push_back({choice.trained ? name : choice.kind,
                           fit_settings_from(arguments, choice.kind), std::move(choice.trained)});
  }
  return contestants;
}

int run_evaluate(const Arguments& arguments) {
  const SplitKind kind = split_from(arguments);
  const std::vector<Contestant> contestants = contestants_from(arguments);
  const FeatureNames features = features_from(arguments);
  FeatureNames columns = features;
  for (const Contestant& contestant : contestants) {
    if (contestant.trained) columns = columns_for({.features = columns}, &*contestant.trained);
  }
  Findings findings(arguments);

  report::Report report("Latency models compared");
  Json json{{"split", to_lower(arguments.text("--split"))},
            {"note", explain(kind)},
            {"features", features.size()},
            {"traces", Json::array()}};
  const std::vector<NamedDataset> datasets = datasets_from(arguments, columns, true);
  const bool with_importance = findings.wants_page() || arguments.has("--importance");
  std::vector<Evaluation> evaluations;
  json["pooled"] = arguments.has("--pooled");
  if (arguments.has("--pooled")) {
    evaluations = compare_pooled_models(datasets, contestants, features, kind, with_importance);
  } else {
    for (const NamedDataset& each : datasets)
      evaluations.push_back(compare_models(each, contestants, features, kind, with_importance));
  }
  const Recommendation advice = recommend(evaluations);
  json["recommended"] = {{"model", advice.model}, {"reason", advice.reason}};
  report.prose(advice.reason);
  report.prose(explain(kind));
  if (std::ranges::any_of(contestants, [](const Contestant& contestant) {
        return contestant.trained.has_value();
      })) {
    report.prose(
        "A model from a file is not trained again. Its scores mean little on a trace that it was "
        "trained on.");
  }
  if (datasets.size() > 1) {
    report.prose(arguments.has("--pooled")
                     ? "Each model is trained once, on as many requests from each trace."
                     : "Each trace has models of its own. With --pooled they share them, as in "
                       "Tarihi et al.");
  }
  for (const Evaluation& evaluation : evaluations) {
    json["traces"].push_back(to_json(evaluation));
    add_to_report(evaluation, report);
  }
  report.prose(
      "'mean error' is absolute. 'R2' is the share of variance explained, which the slowest "
      "requests rule; "
      "'R2 of log' weighs all alike. 'in p99' kept to their bound, and should be near 99%. "
      "'ROC-AUC' is the chance that "
      "one of the "
      "slowest 5% gets a higher prediction than another request. 'AUC for size' is the same for "
      "the slowest 5% of the reads of each size, against other reads of that size.");
  findings.deliver(report, json);
  return 0;
}

}  // namespace

Command evaluate_command() {
  return {
      "evaluate", "Compare models on traces, beside a moving average",
      "Each model is trained once for each trace. ROC-AUC is for spotting the slowest 5%. For "
      "reads, it also scores the forecast that a client would have had just before each.",
      with_trace(
          Traces::several,
          with_learning({{.name = "--model",
                          .value = "LIST",
                          .help = fmt::format("Any of {}, or all, or a file from `flashcast train`",
                                              fmt::join(model_kinds(), ", ")),
                          .fallback = "boosted,forest",
                          .repeatable = true},
                         kSplitOption,
                         {"--pooled", "",
                          "Train each model once on all the traces together, as Tarihi et al. do"},
                         {"--rows", "N", "The most requests to take from each trace", "300000"},
                         {"--importance", "", "Rank the features too, as a report page does"},
                         kReportOption,
                         kJsonOption})),
      run_evaluate};
}

}  // namespace flashcast
