#pragma once

#include <memory>
#include <optional>
#include <string>

#include "daemon/state/background.h"
#include "daemon/state/state_store.h"
#include "model/latency/learner.h"
#include "model/latency/predictor.h"

namespace flashcast {

/// Refits one device's model in the background, and keeps the device's state saved.
class Retrainer {
 public:
  struct History {
    std::uint64_t accepted = 0;
    std::uint64_t rejected = 0;
    std::uint64_t failed = 0;
    std::uint64_t failed_saves = 0;
    double seconds = 0;                 ///< Of all retrains together.
    std::optional<RetrainReport> last;  ///< Without its model.
    bool last_accepted = false;
    std::string retrain_problem;  ///< Why the last one failed, if it did.
    std::string save_problem;

    [[nodiscard]] std::uint64_t retrains() const { return accepted + rejected + failed; }
  };

  Retrainer(std::string device, const LearningSettings& settings, Predictor& predictor,
            const DriveState& state, Errands& errands);

  /// Starts a retrain, unless one is running or too few requests have finished since the last.
  void retrain();

  /// Saves the reference, and the model too if its last save failed. Returns false if an earlier
  /// save is still waiting.
  bool save(const LoadReference& reference);

  /// The same on this thread, at the end.
  void save_now(const LoadReference& reference);

  [[nodiscard]] const History& history() const { return history_; }

 private:
  struct Attempt;

  void finish(Attempt& attempt);
  void note_save(const std::string& failure);

  std::string device_;
  Predictor& predictor_;
  const DriveState& state_;
  Errands& errands_;
  std::shared_ptr<Learner> learner_;  ///< The background thread's while `training_`.
  bool training_ = false;
  bool saving_ = false;
  bool model_unsaved_ = false;
  History history_;
};

}  // namespace flashcast
