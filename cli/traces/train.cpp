#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "agent/process/clock.h"
#include "cli/commands.h"
#include "cli/offline.h"
#include "cli/show.h"
#include "model/text.h"

namespace flashcast::cli {
namespace {

int run_train(const Arguments& arguments) {
  const FitSettings settings = fit_settings_from(arguments, arguments.text("--model"));
  const FeatureNames features = features_from(arguments);
  const std::size_t most_rows = arguments.count("--rows", 10'000'000);
  const std::string& path = arguments.text("--output");
  refuse_to_overwrite_input(arguments, path);
  OutputFile output(path);

  std::vector<std::string> names;
  std::vector<Dataset> datasets;
  for (NamedDataset& each : load_datasets(arguments, features, most_rows)) {
    names.push_back(std::move(each.name));
    datasets.push_back(std::move(each.data));
  }
  const Dataset pooled = pool_equally(std::exchange(datasets, {}), most_rows);

  const std::int64_t start_ns = monotonic_ns();
  LatencyModel model =
      train_model(pooled, features, settings, TrainingProgress("training").context());
  const auto took_ns = static_cast<double>(monotonic_ns() - start_ns);
  model.trained_at_unix_s = unix_seconds();
  output.buffer() = serialize(model);
  output.finish();
  if (path == "-") return 0;

  const std::size_t each = pooled.size() / names.size();
  const Json summary{{"model", model.kind},     {"file", path},
                     {"traces", names},         {"rows_per_trace", each},
                     {"rows", pooled.size()},   {"features", features.size()},
                     {"seconds", took_ns / 1e9}};
  print_line(
      arguments.has("--json")
          ? summary.dump(2, ' ', false, Json::error_handler_t::replace)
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

}  // namespace flashcast::cli
