#include "cli/offline.h"

#include <fmt/core.h>

#include <filesystem>
#include <nlohmann/json.hpp>
#include <thread>

#include "agent/process/log.h"
#include "agent/trace/csv.h"
#include "agent/trace/text_file.h"
#include "agent/trace/trace_options.h"
#include "cli/show.h"
#include "model/latency/learner.h"
#include "model/text.h"

namespace flashcast::cli {

std::vector<Option> with_trace(Traces count, std::vector<Option> options) {
  options.insert(options.begin(),
                 {.name = "trace",
                  .value = "TRACE",
                  .help = "A trace in any known format, plain or compressed; - for standard input",
                  .required = true,
                  .repeatable = count == Traces::several});
  options.push_back({"--device", "NAME", "Only this one of the trace's devices"});
  return with_format_options(std::move(options));
}

void read_rows(Trace& trace, const std::function<void(const TraceRow&)>& use) {
  {
    Progress progress("reading " + trace.info().name);
    for (const TraceRow* row = nullptr; (row = trace.next()) != nullptr; progress.count_request())
      use(*row);
  }
  log_warnings(trace);
}

void log_warnings(const Trace& trace) {
  for (const std::string& warning : trace.warnings()) {
    log::warning("{}", warning.starts_with(trace.info().name) ? warning
                                                              : trace.info().name + ": " + warning);
  }
}

std::string subject_name(const Trace& trace, std::uint32_t device) {
  const TraceInfo& info = trace.info();
  return info.devices.size() > 1 ? fmt::format("{}, device {}", info.name, info.devices[device])
                                 : info.name;
}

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
                  {"--trees", "N", "The trees of a boosted model (default: 64)"},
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
        static_cast<int>(std::min<std::uint64_t>(csv::parse_whole(word).value_or(0), 1U << 30)));
  }
  if (!settings.network.is_valid())
    throw UsageError(fmt::format("--hidden: {}", NetworkSettings::kLimits));
  return settings;
}

std::vector<NamedDataset> load_datasets(const Arguments& arguments, const FeatureNames& columns,
                                        std::size_t most_rows) {
  constexpr std::size_t kFewestRows = 100;
  if (most_rows < kFewestRows) throw UsageError("--rows: it must be at least 100");
  std::vector<NamedDataset> datasets;
  for (const std::string& path : arguments.all("trace")) {
    Trace trace(path, trace_options_from(arguments));
    std::vector<std::unique_ptr<DatasetBuilder>> builders;
    read_rows(trace,
              [&](const TraceRow& row) { for_device(builders, row, columns, most_rows).add(row); });
    for (std::uint32_t device = 0; device < builders.size(); ++device) {
      if (!builders[device]) continue;
      NamedDataset dataset{subject_name(trace, device),
                           std::exchange(builders[device], nullptr)->finish()};
      if (dataset.data.size() >= kFewestRows) {
        datasets.push_back(std::move(dataset));
      } else {
        log::warning("{} is left out: only {} of its requests have a latency", dataset.name,
                     dataset.data.size());
      }
    }
  }
  if (datasets.empty())
    throw Error(fmt::format("no trace has the {} requests with a latency that it takes to learn",
                            kFewestRows));
  return datasets;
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

TrainingProgress::TrainingProgress(const std::string& doing)
    : progress_(doing),
      context_{static_cast<int>(std::clamp(std::thread::hardware_concurrency(), 1U, 16U)),
               [this](const std::string& state) { progress_.report(state); }} {}

Findings::Findings(const Arguments& arguments)
    : json_(arguments.has("--json")),
      page_on_stdout_(arguments.knows("--report") && arguments.has("--report") &&
                      arguments.text("--report") == "-") {
  if (json_ && page_on_stdout_)
    throw UsageError("--json and --report - cannot both use standard output");
  if (!arguments.knows("--report") || !arguments.has("--report")) return;
  refuse_to_overwrite_input(arguments, arguments.text("--report"));
  page_.emplace(arguments.text("--report"));
}

void Findings::deliver(const report::Report& report, const Json& json) {
  if (page_) {
    page_->buffer() = report.html();
    page_->finish();
  }
  if (!page_on_stdout_)
    print_line(json_ ? json.dump(2, ' ', false, Json::error_handler_t::replace) : report.text());
}

void refuse_to_overwrite_input(const Arguments& arguments, const std::string& output) {
  namespace fs = std::filesystem;
  std::error_code missing;
  for (const char* option :
       {"trace", "files", "disks", "workloads", "measurements", "--add", "--model", "--features"}) {
    if (!arguments.knows(option)) continue;
    for (const std::string& input : arguments.all(option)) {
      if (fs::is_regular_file(output, missing) && fs::equivalent(input, output, missing)) {
        throw UsageError(fmt::format("{} is an input too", output), "give the output another name");
      }
      if (output.find(".fcr") != output.npos &&
          fs::equivalent(input, fs::absolute(output).parent_path(), missing)) {
        throw UsageError(fmt::format("{} would become part of the trace {}", output, input),
                         "put it in another folder");
      }
    }
  }
}

}  // namespace flashcast::cli
