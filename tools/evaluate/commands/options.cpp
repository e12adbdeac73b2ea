#include "tools/evaluate/commands/options.h"

#include <fmt/core.h>

#include <filesystem>

#include "base/io/text_file.h"
#include "base/numbers.h"
#include "base/text.h"
#include "model/latency/learner.h"

namespace flashcast {

FeatureNames features_from(const Arguments& arguments, const char* fallback) {
  std::string list = arguments.has("--features") ? arguments.text("--features") : fallback;
  try {
    return expand_features(split_list(list));
  } catch (const Error& error) {
    std::error_code unreadable;
    if (!std::filesystem::exists(list, unreadable))
      throw UsageError(fmt::format("--features: {}", error.what()));
  }
  try {
    return expand_features(split_list(read_text_file(list, std::size_t{1} << 20)));
  } catch (const Error& error) {
    throw Error(fmt::format("{}: {}", list, error.what()));
  }
}

std::vector<Option> with_learning(std::vector<Option> options) {
  options.insert(options.end(),
                 {kFeaturesOption,
                  {"--trees", "N", "The trees of a boosted model (default: 40)"},
                  {"--hidden", "LIST", "The network's layers (default: 256,512,256)"},
                  {"--epochs", "N", "The most passes that the network trains for (default: 100)"}});
  return options;
}

FitSettings fit_settings_from(const Arguments& arguments, const std::string& kind) {
  FitSettings settings{to_lower(kind)};
  check_model_kind(settings.kind);
  if (arguments.has("--trees"))
    settings.boosting.trees = static_cast<int>(arguments.count("--trees", 1000));
  if (arguments.has("--epochs"))
    settings.network.most_epochs = static_cast<int>(arguments.count("--epochs", 10'000));
  if (!arguments.has("--hidden")) return settings;
  std::vector<int>& hidden = settings.network.hidden = {};
  for (const std::string& word : split_list(arguments.text("--hidden"))) {
    hidden.push_back(
        static_cast<int>(std::min<std::uint64_t>(parse_whole(word).value_or(0), 1U << 30)));
  }
  if (!settings.network.is_valid())
    throw UsageError(fmt::format("--hidden: {}", NetworkSettings::kLimits));
  return settings;
}

SplitKind split_from(const Arguments& arguments) {
  const std::string kind = to_lower(arguments.text("--split"));
  if (kind != "later" && kind != "shuffled")
    throw UsageError(fmt::format("--split: {} is neither later nor shuffled", quote(kind)));
  return kind == "later" ? SplitKind::later : SplitKind::shuffled;
}

const char* explain(SplitKind kind) {
  return kind == SplitKind::later
             ? "Models learn from the start of each trace, and are scored on its last 40%."
             : "A shuffled split flatters a model: the requests just before and after each test "
               "request are in the "
               "training set, and share its latency. No live system has those.";
}

std::size_t most_rows_from(const Arguments& arguments) {
  return arguments.count("--rows", 10'000'000);
}

std::vector<NamedDataset> datasets_from(const Arguments& arguments, const FeatureNames& columns,
                                        bool with_forecasts) {
  return load_datasets(arguments.all("trace"), trace_options_from(arguments), columns,
                       most_rows_from(arguments), with_forecasts);
}

}  // namespace flashcast
