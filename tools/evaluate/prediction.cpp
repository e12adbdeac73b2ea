#include "tools/evaluate/prediction.h"

#include <fmt/compile.h>

#include <cmath>
#include <map>
#include <utility>

#include "base/process/progress.h"
#include "trace/read_trace.h"
#include "trace/trace_writer.h"

namespace flashcast {
namespace {

/// Predicts rows in batches, each device with a predictor of its own, and writes them in order.
class TracePrediction {
 public:
  TracePrediction(TracePlan plan, Trace& trace, OutputFile& output)
      : trace_(trace),
        writer_(output, trace, FeatureNames{"predicted_ns", "p99_ns"}),
        plan_(std::move(plan)) {
    plan_.on_progress = [this](const std::string& state) { training_.report(state); };
  }

  PredictedTrace predict_all() {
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
    for (const auto& predictor : predictors_) {
      if (!predictor) continue;
      done_.untrained_rows += predictor->untrained_rows();
      done_.model_version = std::max(done_.model_version, predictor->model_version());
    }
    return done_;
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
      done_.rows_with_latency += row.latency_ns ? 1 : 0;
    }
    done_.rows += batch.size();
  }

  Trace& trace_;
  TraceCsvWriter writer_;
  Progress training_{"retraining"};
  TracePlan plan_;
  std::vector<std::unique_ptr<TracePredictor>> predictors_;
  std::vector<TraceRow> batch_;
  PredictedTrace done_;
};

}  // namespace

PredictedTrace predict_trace(Trace& trace, TracePlan plan, OutputFile& output) {
  return TracePrediction(std::move(plan), trace, output).predict_all();
}

}  // namespace flashcast
