#include "daemon/stages/prediction/retrainer.h"

#include <utility>

#include "base/process/idle_priority.h"
#include "base/process/log.h"
#include "base/text.h"

namespace flashcast {

/// One retrain: its input, and then its results.
struct Retrainer::Attempt {
  Sample fresh;
  std::shared_ptr<const BoundModel> incumbent;
  FeatureNames columns;

  RetrainReport report{};
  std::shared_ptr<const BoundModel> winner{};
  std::string failure{};
  std::string save_failure{};
  double seconds = 0;

  void run(Learner& learner, const DriveState& state, const Clock& clock,
           const std::stop_token& stop) {
    const std::int64_t start_ns = clock.now_ns();
    try {
      {
        const FrequentYield yielding;
        report = learner.retrain(std::move(fresh), incumbent.get(), stop);
      }
      if (report.winner) {
        report.winner->trained_at_unix_s = clock.unix_s();
        winner = std::make_shared<BoundModel>(std::move(*report.winner), columns);
        report.winner.reset();
        // Before it is announced, so that a version that anyone has seen survives a crash.
        save_failure = failure_of([&] { state.save(winner->model()); });
      }
    } catch (const std::exception& error) {
      failure = error.what();
    }
    seconds = static_cast<double>(clock.now_ns() - start_ns) / 1e9;
  }
};

Retrainer::Retrainer(std::string device, const LearningSettings& settings, Predictor& predictor,
                     const DriveState& state, JobRunner& jobs, const Clock& clock)
    : device_(std::move(device)),
      predictor_(predictor),
      state_(state),
      jobs_(jobs),
      clock_(clock),
      learner_(std::make_shared<Learner>(settings, predictor.columns())),
      save_(device_, jobs, clock, [this]() -> BackgroundSave::Write {
        // A retrain that is under way saves a newer model, which this one must not replace.
        if (training_) return {};
        return [stored = state_, model = predictor_.model()] { stored.save(model->model()); };
      }) {}

void Retrainer::retrain() {
  predictor_.start_period();
  if (training_ || !learner_->is_enough(predictor_.fresh_rows())) return;
  training_ = true;
  auto attempt = std::make_shared<Attempt>(
      Attempt{predictor_.take_fresh_rows(), predictor_.model(), predictor_.columns()});
  jobs_.submit([this, attempt, learner = learner_, state = state_,
                &clock = clock_](const std::stop_token& stop) {
    attempt->run(*learner, state, clock, stop);
    return [this, attempt] { finish(*attempt); };
  });
}

void Retrainer::finish(Attempt& attempt) {
  training_ = false;
  history_.seconds += attempt.seconds;
  if (!attempt.failure.empty()) {
    ++history_.failed;
    history_.retrain_problem = "retraining failed: " + attempt.failure;
    log::error("{}: {}", device_, history_.retrain_problem);
    return;
  }
  history_.retrain_problem.clear();
  history_.last = attempt.report;
  history_.last_accepted = attempt.winner != nullptr;
  ++(attempt.winner ? history_.accepted : history_.rejected);
  if (!attempt.winner) return;

  if (!predictor_.model()) {
    log::info("{}: the first model is in use; its error is {} where the moving average's is {}",
              device_, format_duration(attempt.report.candidate_error_ns),
              format_duration(attempt.report.incumbent_error_ns));
  }
  predictor_.set_model(std::move(attempt.winner));
  save_.note_attempt(attempt.save_failure);
}

void Retrainer::close() {
  training_ = false;
  save_.close();
}

}  // namespace flashcast
