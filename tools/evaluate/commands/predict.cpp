

#include "agent/model_file.h"
#include "base/process/log.h"
#include "tools/evaluate/commands/commands.h"
#include "tools/evaluate/commands/options.h"
#include "tools/evaluate/prediction.h"

namespace flashcast {
namespace {

void say_who_answered(const PredictedTrace& done, bool from_file) {
  if (done.rows == 0) {
    log::warning("the trace has no requests");
  } else if (done.rows_with_latency == 0) {
    log::warning("no row has a latency, so {}",
                 from_file ? "the model sees no queue and no recent latencies"
                           : "every prediction is a fixed guess");
  } else if (done.model_version == 0) {
    log::info("the moving average answered all {} requests: no trained model did better",
              done.rows);
  } else if (!from_file) {
    log::info(
        "the moving average answered the first {} of {} requests, and trained models the rest, "
        "up to version {}",
        done.untrained_rows, done.rows, done.model_version);
  }
}

TracePlan plan_from(const Arguments& arguments) {
  const ModelChoice choice = choose_model(arguments.text("--model"));
  TracePlan plan{.learning = {.features = features_from(arguments),
                              .fit = fit_settings_from(arguments, choice.kind)},
                 .trained = choice.trained};
  if (arguments.has("--retrain-every")) {
    plan.period = arguments.duration("--retrain-every");
  } else {
    plan.fewest_rows_in_a_period = 100'000;
  }
  return plan;
}

int run_predict(const Arguments& arguments) {
  const TracePlan plan = plan_from(arguments);
  Trace trace(arguments.text("trace"), trace_options_from(arguments));
  OutputFile output("-");
  const PredictedTrace done = predict_trace(trace, plan, output);
  output.finish();
  say_who_answered(done, plan.trained.has_value());
  return 0;
}

}  // namespace

Command predict_command() {
  return {"predict", "Predict each request of a trace from the ones before it",
          "Prints the trace as CSV with predicted_ns and p99_ns added. It starts untrained and\n"
          "retrains as it goes, at points that the trace fixes, so two runs agree.",
          with_trace(
              Traces::one,
              with_learning(
                  {{"--model", "MODEL",
                    "The kind of model to train; or a file from `flashcast train`, to use as it is",
                    "boosted"},
                   {"--retrain-every", "DURATION",
                    "The longest trace time between retrains (default: 60s, once 100,000 rows have "
                    "come)"}})),
          run_predict};
}

}  // namespace flashcast
