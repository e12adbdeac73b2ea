#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "base/report/charts.h"
#include "base/text.h"
#include "tools/evaluate/commands/commands.h"
#include "tools/evaluate/commands/options.h"
#include "tools/evaluate/pooled.h"

namespace flashcast {
namespace {

int run_select(const Arguments& arguments) {
  const SplitKind kind = split_from(arguments);
  Findings findings(arguments);
  std::optional<OutputFile> output = optional_output(arguments);
  const FitSettings settings = fit_settings_from(arguments, arguments.text("--model"));
  const std::vector<SelectionStage> stages =
      select_features_for(datasets_from(arguments, features_from(arguments, "paper")), settings,
                          kind, most_rows_from(arguments));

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
  return {"select", "Find the features that a model needs, by permutation importance",
          "It starts from the set `paper`, of Tarihi et al., unless --features says otherwise, and "
          "takes as many\n"
          "requests from each trace. The test error plays no part in the choice.",
          with_trace(
              Traces::several,
              with_learning({{"--model", "KIND", fmt::format("{}", fmt::join(model_kinds(), ", ")),
                              "boosted"},
                             {"--output", "FILE", "Save the names that are kept, for --features"},
                             {"--rows", "N", "The most requests to take from each trace", "100000"},
                             kSplitOption,
                             kReportOption,
                             kJsonOption})),
          run_select};
}

}  // namespace flashcast
