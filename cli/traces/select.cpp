#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "cli/commands.h"
#include "cli/offline.h"
#include "model/evaluation/selection.h"
#include "model/report/charts.h"
#include "model/text.h"

namespace flashcast::cli {
namespace {

std::vector<SelectionStage> run_stages(const Arguments& arguments, SplitKind kind) {
  const FitSettings settings = fit_settings_from(arguments, arguments.text("--model"));
  const std::size_t most_rows = arguments.count("--rows", 10'000'000);
  std::vector<Dataset> train;
  std::vector<Dataset> validation;
  std::vector<Dataset> test;
  for (const NamedDataset& each :
       load_datasets(arguments, features_from(arguments, "paper"), most_rows)) {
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

int run_select(const Arguments& arguments) {
  const SplitKind kind = split_from(arguments);
  Findings findings(arguments);
  std::optional<OutputFile> output;
  if (arguments.has("--output")) {
    refuse_to_overwrite_input(arguments, arguments.text("--output"));
    output.emplace(arguments.text("--output"));
  }
  const std::vector<SelectionStage> stages = run_stages(arguments, kind);

  Json json{{"split", to_lower(arguments.text("--split"))},
            {"features", stages.back().features},
            {"stages", Json::array()}};
  report::Table table{{"stage", "features", "validation error", "test error", "change"}};
  std::vector<report::Bar> bars;
  for (const SelectionStage& stage : stages) {
    const double change = stage.test_error_ns / std::max(stages[0].test_error_ns, 1.0) - 1;
    json["stages"].push_back({{"features", stage.features.size()},
                              {"removed", stage.removed},
                              {"validation_error_ns", stage.validation_error_ns},
                              {"test_error_ns", stage.test_error_ns}});
    table.rows.push_back({fmt::to_string(table.rows.size()), fmt::to_string(stage.features.size()),
                          format_duration(stage.validation_error_ns),
                          format_duration(stage.test_error_ns),
                          fmt::format("{:+.1f}%", 100 * change)});
    bars.push_back({fmt::format("{} features", stage.features.size()), stage.test_error_ns,
                    format_duration(stage.test_error_ns)});
  }
  report::Report report("Feature selection");
  report.paragraph(explain(kind));
  report.table(table);
  report.figure(report::bar_chart(bars),
                "Mean absolute error on the test requests, after each stage.");
  for (std::size_t i = 1; i < stages.size(); ++i) {
    report.paragraph(stages[i].removed.empty() ? fmt::format("Stage {} removed nothing.", i)
                                               : fmt::format("Stage {} removed: {}.", i,
                                                             fmt::join(stages[i].removed, ", ")));
  }
  report.paragraph(fmt::format("Kept: {}.", fmt::join(stages.back().features, ", ")));
  if (output) {
    output->buffer() = fmt::format("{}\n", fmt::join(stages.back().features, "\n"));
    output->finish();
  }
  if (!output || arguments.text("--output") != "-") findings.deliver(report, json);
  return 0;
}

}  // namespace

Command select_command() {
  return {
      "select", "Find the features that a model needs, by permutation importance",
      "It starts from the paper's features unless --features says otherwise, and takes as many\n"
      "requests from each trace. The test error plays no part in the choice.",
      with_trace(
          Traces::several,
          with_learning(
              {{"--model", "KIND", fmt::format("{}", fmt::join(model_kinds(), ", ")), "boosted"},
               {"--output", "FILE", "Save the names that are kept, for --features"},
               {"--rows", "N", "The most requests to take from each trace", "100000"},
               kSplitOption,
               kReportOption,
               kJsonOption})),
      run_select};
}

}  // namespace flashcast::cli
