#include "daemon/state/retrainer.h"

#include <utility>

#include "agent/process/clock.h"
#include "agent/process/idle_priority.h"
#include "agent/process/log.h"
#include "model/text.h"

namespace flashcast {
namespace {

/// Saves whichever is not null. Returns why it failed, or nothing.
std::string try_saving(const DriveState& state, const BoundModel* model,
                       const LoadReference* reference) {
  return failure_of([&] {
    if (model != nullptr) state.save(model->model());
    if (reference != nullptr && reference->known_classes() > 0) state.save(*reference);
  });
}

}  // namespace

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

  void run(Learner& learner, const DriveState& state, const std::stop_token& stop) {
    const std::int64_t start_ns = monotonic_ns();
    try {
      {
        const FrequentYield yielding;
        report = learner.retrain(std::move(fresh), incumbent.get(), stop);
      }
      if (report.winner) {
        report.winner->trained_at_unix_s = unix_seconds();
        winner = std::make_shared<BoundModel>(std::move(*report.winner), columns);
        report.winner.reset();
        // Before it is announced, so that a version that anyone has seen survives a crash.
        save_failure = try_saving(state, winner.get(), nullptr);
      }
    } catch (const std::exception& error) {
      failure = error.what();
    }
    seconds = static_cast<double>(monotonic_ns() - start_ns) / 1e9;
  }
};

Retrainer::Retrainer(std::string device, const LearningSettings& settings, Predictor& predictor,
                     const DriveState& state, Errands& errands)
    : device_(std::move(device)),
      predictor_(predictor),
      state_(state),
      errands_(errands),
      learner_(std::make_shared<Learner>(settings, predictor.columns())) {}

void Retrainer::retrain() {
  predictor_.start_period();
  if (training_ || !learner_->is_enough(predictor_.fresh_rows())) return;
  training_ = true;
  auto attempt = std::make_shared<Attempt>(
      Attempt{predictor_.take_fresh_rows(), predictor_.model(), predictor_.columns()});
  errands_.submit([this, attempt, learner = learner_, state = state_](const std::stop_token& stop) {
    attempt->run(*learner, state, stop);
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
  model_unsaved_ = !attempt.save_failure.empty();
  note_save(attempt.save_failure);
}

bool Retrainer::save(const LoadReference& reference) {
  if (std::exchange(saving_, true)) return false;
  // A retrain that is under way saves a newer model, which this one must not replace.
  const auto model = model_unsaved_ && !training_ ? predictor_.model() : nullptr;
  errands_.submit([this, model, reference, state = state_](const std::stop_token&) {
    return [this, model, failure = try_saving(state, model.get(), &reference)] {
      saving_ = false;
      if (model && failure.empty()) model_unsaved_ = false;
      if (!failure.empty() || !model_unsaved_) note_save(failure);
    };
  });
  return true;
}

void Retrainer::save_now(const LoadReference& reference) {
  note_save(try_saving(state_, model_unsaved_ ? predictor_.model().get() : nullptr, &reference));
}

void Retrainer::note_save(const std::string& failure) {
  if (!failure.empty()) {
    ++history_.failed_saves;
    if (history_.save_problem.empty()) {
      log::warning("{}: {}; what was saved before is intact, and saving will be tried again",
                   device_, failure);
    }
  }
  history_.save_problem = failure;
}

}  // namespace flashcast
