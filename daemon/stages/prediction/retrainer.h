#pragma once

#include <memory>
#include <optional>
#include <string>

#include "daemon/state/background_save.h"
#include "daemon/state/state_store.h"
#include "model/latency/learner.h"
#include "model/latency/predictor.h"

namespace flashcast {

/// Refits one device's model in the background, and keeps it saved.
class Retrainer {
 public:
  struct History {
    std::uint64_t accepted = 0;
    std::uint64_t rejected = 0;
    std::uint64_t failed = 0;
    double seconds = 0;                 ///< Of all retrains together.
    std::optional<RetrainReport> last;  ///< Without its model.
    bool last_accepted = false;
    std::string retrain_problem;  ///< Why the last one failed, if it did.

    [[nodiscard]] std::uint64_t retrains() const { return accepted + rejected + failed; }
  };

  Retrainer(std::string device, const LearningSettings& settings, Predictor& predictor,
            const DriveState& state, JobRunner& jobs, const Clock& clock);

  /// Starts a retrain, unless one is running or too few requests have finished since the last.
  void retrain();

  /// Once a second.
  void tick() { save_.poll(); }
  /// After the jobs have been cancelled.
  void close();

  [[nodiscard]] const BackgroundSave& save() const { return save_; }
  [[nodiscard]] const History& history() const { return history_; }

 private:
  struct Attempt;

  void finish(Attempt& attempt);

  std::string device_;
  Predictor& predictor_;
  const DriveState& state_;
  JobRunner& jobs_;
  const Clock& clock_;
  std::shared_ptr<Learner> learner_;  ///< The background thread's while `training_`.
  bool training_ = false;
  History history_;
  BackgroundSave save_;  ///< For when a retrain could not save its model.
};

}  // namespace flashcast
