#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "base/io/terminal.h"
#include "base/text.h"
#include "tools/evaluate/commands/commands.h"
#include "tools/evaluate/commands/options.h"
#include "tools/evaluate/pooled.h"
#include "trace/read_trace.h"

namespace flashcast {
namespace {

int run_train(const Arguments& arguments) {
  const FitSettings settings = fit_settings_from(arguments, arguments.text("--model"));
  const FeatureNames features = features_from(arguments);
  const std::size_t most_rows = most_rows_from(arguments);
  const std::string& path = arguments.text("--output");
  check_output(arguments, path);
  OutputFile output(path);

  const auto [model, names, rows, took_ns] =
      train_on_all(datasets_from(arguments, features), features, settings, most_rows);
  output.buffer() = serialize(model);
  output.finish();
  if (path == "-") return 0;

  const std::size_t each = rows / names.size();
  const Json summary{{"model", model.kind},
                     {"file", path},
                     {"traces", names},
                     {"rows_per_trace", each},
                     {"rows", rows},
                     {"features", features.size()},
                     {"seconds", took_ns / 1e9},
                     {"warnings", logged_trace_warnings()}};
  print_line(
      arguments.has("--json")
          ? to_indented_text(summary)
          : printable(fmt::format(
                "wrote {}: a {} model with {} features, trained in {} on {} requests{}", path,
                model.kind, features.size(), format_duration(took_ns), each,
                names.size() > 1 ? fmt::format(" from each of {} traces", names.size()) : "")));
  return 0;
}

}  // namespace

Command train_command() {
  return {
      "train", "Train a model on traces, and save it",
      "Each trace, and each device in one, gives the same number of requests: as many as the\n"
      "shortest has, and at most --rows. `predict`, `evaluate` and flashcastd take the file as "
      "--model.",
      with_trace(
          Traces::several,
          with_learning(
              {{.name = "--output", .value = "FILE", .help = "Where to save it", .required = true},
               {"--model", "KIND", fmt::format("{}", fmt::join(model_kinds(), ", ")), "boosted"},
               {"--rows", "N", "The most requests to take from each trace", "100000"},
               kJsonOption})),
      run_train};
}

}  // namespace flashcast
