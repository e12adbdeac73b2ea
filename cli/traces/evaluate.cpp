#include <fmt/format.h>

#include <limits>
#include <nlohmann/json.hpp>

#include "agent/process/clock.h"
#include "agent/trace/model_file.h"
#include "cli/commands.h"
#include "cli/traces/evaluate_report.h"
#include "model/latency/learner.h"
#include "model/text.h"

namespace flashcast::cli {
namespace {

constexpr double kNotTimed = std::numeric_limits<double>::quiet_NaN();

struct Candidate {
  std::string name;
  FitSettings settings;
  std::optional<LatencyModel> trained;
};

std::vector<Candidate> candidates_from(const Arguments& arguments) {
  std::vector<std::string> names;
  for (const std::string& given : arguments.all("--model")) {
    const std::vector<std::string> meant = to_lower(given) == "all"         ? model_kinds()
                                           : std::filesystem::exists(given) ? std::vector{given}
                                                                            : split_list(given);
    for (const std::string& name : meant) {
      if (std::ranges::count(names, name) == 0) names.push_back(name);
    }
  }
  std::vector<Candidate> candidates;
  for (const std::string& name : names) {
    ModelChoice choice = choose_model(name);
    candidates.push_back({choice.trained ? name : choice.kind,
                          fit_settings_from(arguments, choice.kind), std::move(choice.trained)});
  }
  return candidates;
}

double rate_since(std::int64_t start_ns, std::size_t rows) {
  return static_cast<double>(rows) * 1e9 / static_cast<double>(monotonic_ns() - start_ns);
}

ModelResult try_model(const Candidate& candidate, const FeatureNames& features, const Split& data,
                      bool with_importance) {
  const TrainingProgress progress(candidate.name);
  std::int64_t start_ns = monotonic_ns();
  const LatencyModel model =
      candidate.trained ? *candidate.trained
                        : train_model(data.train, features, candidate.settings, progress.context());
  const double training_rate =
      candidate.trained ? kNotTimed : rate_since(start_ns, data.train.size());

  const BoundModel bound(model, data.test.columns);
  std::vector<float> predicted(data.test.size());
  start_ns = monotonic_ns();
  bound.predict(data.test.codes, predicted);
  const double scoring_rate = rate_since(start_ns, predicted.size());
  ModelResult result{candidate.name, predicted, score(data.test.labels, predicted), training_rate,
                     scoring_rate};
  if (with_importance)
    result.importance = permutation_importance(model, data.test, progress.context());
  return result;
}

int run_evaluate(const Arguments& arguments) {
  const SplitKind kind = split_from(arguments);
  const std::vector<Candidate> candidates = candidates_from(arguments);
  const FeatureNames features = features_from(arguments);
  FeatureNames columns = features;
  for (const Candidate& candidate : candidates) {
    if (candidate.trained) columns = columns_for({.features = columns}, &*candidate.trained);
  }
  Findings findings(arguments);

  report::Report report("Latency models compared");
  Json json{{"split", to_lower(arguments.text("--split"))},
            {"note", explain(kind)},
            {"features", features.size()},
            {"traces", Json::array()}};
  report.paragraph(explain(kind));
  if (std::ranges::any_of(
          candidates, [](const Candidate& candidate) { return candidate.trained.has_value(); })) {
    report.paragraph(
        "A model from a file is not trained again. Its scores mean little on a trace that it was "
        "trained on.");
  }
  for (const NamedDataset& each :
       load_datasets(arguments, columns, arguments.count("--rows", 10'000'000))) {
    const Split data = split(each.data, kind);
    std::vector<float> averages(data.test.size());
    std::ranges::transform(data.test.labels, averages.begin(), &Dataset::Label::average_ns);
    Evaluation evaluation{
        each.name,
        data.train.size(),
        data.test.labels,
        {{"moving_average", averages, score(data.test.labels, averages), kNotTimed, kNotTimed}}};
    for (const Candidate& candidate : candidates) {
      evaluation.models.push_back(try_model(
          candidate, features, data, findings.wants_page() || arguments.has("--importance")));
    }
    json["traces"].push_back(to_json(evaluation));
    add_to_report(evaluation, report);
  }
  findings.deliver(report, json);
  return 0;
}

}  // namespace

Command evaluate_command() {
  return {
      "evaluate", "Compare models on traces, beside a moving average",
      "Each model is trained once for each trace. ROC-AUC is for spotting the slowest 5%.",
      with_trace(
          Traces::several,
          with_learning({{.name = "--model",
                          .value = "LIST",
                          .help = fmt::format("Any of {}, or all, or a file from `flashcast train`",
                                              fmt::join(model_kinds(), ", ")),
                          .fallback = "boosted,forest",
                          .repeatable = true},
                         kSplitOption,
                         {"--rows", "N", "The most requests to take from each trace", "300000"},
                         {"--importance", "", "Rank the features too, as a report page does"},
                         kReportOption,
                         kJsonOption})),
      run_evaluate};
}

}  // namespace flashcast::cli
