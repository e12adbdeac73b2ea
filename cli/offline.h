#pragma once

// What the commands that read traces share.

#include <functional>
#include <optional>

#include "agent/process/command_line.h"
#include "agent/process/output_file.h"
#include "agent/process/progress.h"
#include "agent/trace/trace.h"
#include "cli/connection.h"
#include "model/evaluation/dataset.h"
#include "model/report/report.h"

namespace flashcast::cli {

enum class Traces { one, several };

/// The trace itself, then `options`, then the flags that say how to read it.
std::vector<Option> with_trace(Traces count, std::vector<Option> options);

/// Calls `use` for each row, with progress, and then logs the trace's warnings.
void read_rows(Trace& trace, const std::function<void(const TraceRow&)>& use);
void log_warnings(const Trace& trace);

/// The value for a row's device, made when it is first needed.
template <typename Value, typename... Args>
Value& for_device(std::vector<std::unique_ptr<Value>>& values, const TraceRow& row,
                  const Args&... args) {
  if (row.device >= values.size()) values.resize(row.device + 1);
  if (!values[row.device]) values[row.device] = std::make_unique<Value>(args...);
  return *values[row.device];
}

/// The trace's name, with the device's if the trace has several.
std::string subject_name(const Trace& trace, std::uint32_t device);

inline const Option kFeaturesOption{
    "--features", "LIST",
    "Feature names and the sets default, paper and all, with commas between; or a file of them"};

/// --features, where `fallback` is the default set.
FeatureNames features_from(const Arguments& arguments, const char* fallback = "default");

/// `options`, then --features and the flags that size a model.
std::vector<Option> with_learning(std::vector<Option> options);
FitSettings fit_settings_from(const Arguments& arguments, const std::string& kind);

struct NamedDataset {
  std::string name;
  Dataset data;
};

/// One for each device of each trace. Those with too few latencies are left out with a warning.
std::vector<NamedDataset> load_datasets(const Arguments& arguments, const FeatureNames& columns,
                                        std::size_t most_rows);

inline const Option kSplitOption{
    "--split", "KIND", "Test on later requests, or on shuffled ones as the paper does", "later"};
SplitKind split_from(const Arguments& arguments);
const char* explain(SplitKind kind);

/// All processors, and progress on standard error while it lives.
class TrainingProgress {
 public:
  explicit TrainingProgress(const std::string& doing);

  [[nodiscard]] const TrainingContext& context() const { return context_; }

 private:
  Progress progress_;
  TrainingContext context_;
};

void refuse_to_overwrite_input(const Arguments& arguments, const std::string& output);

inline const Option kReportOption{"--report", "FILE",
                                  "Also write a self-contained HTML page with plots"};

/// Where findings go: JSON or text on standard output, and a page with --report.
class Findings {
 public:
  /// Opens the page's file at once, so that a bad path fails before the work.
  explicit Findings(const Arguments& arguments);

  [[nodiscard]] bool wants_page() const { return page_.has_value(); }
  void deliver(const report::Report& report, const Json& json);

 private:
  bool json_;
  bool page_on_stdout_;
  std::optional<OutputFile> page_;
};

}  // namespace flashcast::cli
