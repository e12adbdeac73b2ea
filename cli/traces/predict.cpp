#include <fmt/compile.h>

#include <cmath>
#include <utility>

#include "agent/process/log.h"
#include "agent/trace/model_file.h"
#include "agent/trace/trace_options.h"
#include "agent/trace/trace_writer.h"
#include "cli/commands.h"
#include "cli/offline.h"
#include "model/latency/trace_predictor.h"

namespace flashcast::cli {
namespace {

/// Predicts rows in batches, each device with a predictor of its own, and writes them in order.
class Run {
 public:
  Run(TracePlan plan, Trace& trace)
      : trace_(trace),
        writer_(output_, trace, FeatureNames{"predicted_ns", "p99_ns"}),
        plan_(std::move(plan)) {
    plan_.on_progress = [this](const std::string& state) { training_.report(state); };
  }

  void predict_all() {
    try {
      read_rows(trace_, [&](const TraceRow& row) {
        batch_.push_back(row);
        if (batch_.size() == kBatchRows) flush();
      });
    } catch (const Error&) {
      flush();  // The good rows before a bad one are still answered.
      throw;
    }
    flush();
    output_.finish();
    explain();
  }

 private:
  static constexpr std::size_t kBatchRows = 4096;

  void flush() {
    const std::vector<TraceRow> batch = std::exchange(batch_, {});
    std::map<std::uint32_t, std::vector<TracedRequest>> by_device;
    for (const TraceRow& row : batch) {
      for_device(predictors_, row, plan_);
      by_device[row.device].push_back(row);
    }
    std::map<std::uint32_t, const Prediction*> next;
    for (const auto& [device, rows] : by_device)
      next[device] = predictors_[device]->predict(rows).data();
    for (const TraceRow& row : batch) {
      const Prediction& made = *next[row.device]++;
      writer_.write(row, fmt::format(FMT_COMPILE(",{},{}"), std::llround(made.predicted_ns),
                                     std::llround(made.p99_ns)));
      rows_with_latency_ += row.latency_ns ? 1 : 0;
    }
    rows_ += batch.size();
  }

  void explain() const {
    std::uint64_t untrained = 0;
    std::uint64_t version = 0;
    for (const auto& predictor : predictors_) {
      untrained += predictor ? predictor->untrained_rows() : 0;
      version = std::max(version, predictor ? predictor->model_version() : 0);
    }
    if (rows_ == 0) {
      log::warning("the trace has no requests");
    } else if (rows_with_latency_ == 0) {
      log::warning("no row has a latency, so {}",
                   plan_.trained ? "the model sees no queue and no recent latencies"
                                 : "every prediction is a fixed guess");
    } else if (version == 0) {
      log::info("the moving average answered all {} requests: no trained model did better", rows_);
    } else if (!plan_.trained) {
      log::info(
          "the moving average answered the first {} of {} requests, and trained models the rest, "
          "up to version {}",
          untrained, rows_, version);
    }
  }

  Trace& trace_;
  OutputFile output_{"-"};
  TraceCsvWriter writer_;
  Progress training_{"retraining"};
  TracePlan plan_;
  std::vector<std::unique_ptr<TracePredictor>> predictors_;
  std::vector<TraceRow> batch_;
  std::uint64_t rows_ = 0;
  std::uint64_t rows_with_latency_ = 0;
};

TracePlan plan_from(const Arguments& arguments) {
  const ModelChoice choice = choose_model(arguments.text("--model"));
  return {{.features = features_from(arguments), .fit = fit_settings_from(arguments, choice.kind)},
          arguments.duration("--retrain-every"),
          choice.trained};
}

int run_predict(const Arguments& arguments) {
  TracePlan plan = plan_from(arguments);
  Trace trace(arguments.text("trace"), trace_options_from(arguments));
  Run(std::move(plan), trace).predict_all();
  return 0;
}

}  // namespace

Command predict_command() {
  return {
      "predict", "Predict each request of a trace from the ones before it",
      "Prints the trace as CSV with predicted_ns and p99_ns added. It starts untrained and\n"
      "retrains as it goes, at points that the trace fixes, so two runs agree.",
      with_trace(
          Traces::one,
          with_learning(
              {{"--model", "MODEL",
                "The kind of model to train; or a file from `flashcast train`, to use as it is",
                "boosted"},
               {"--retrain-every", "DURATION", "The longest trace time between retrains", "60s"}})),
      run_predict};
}

}  // namespace flashcast::cli
