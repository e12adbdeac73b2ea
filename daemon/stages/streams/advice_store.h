#pragma once

#include <memory>
#include <string>

#include "daemon/stages/streams/trial_runner.h"
#include "daemon/state/background_save.h"
#include "daemon/state/state_store.h"
#include "model/streams/advice_state.h"

namespace flashcast {

/// Decides when a device's stream state is saved. It is large, and saving it wears the drive too,
/// so that is at a change of advice, at the end, and otherwise at most hourly after 4 GiB of
/// writes.
class AdviceStore {
 public:
  AdviceStore(const std::string& device, const DriveState& stored, const TrialRunner& runner,
              JobRunner& jobs, const Clock& clock);

  /// From now on this is the state to save. It must outlive its use.
  void keep(streams::AdviceState& state);
  void note_change() { save_.request(); }
  /// Once a second.
  void tick();
  /// Starts a save that is due, unless a job has the trials.
  void poll() { save_.poll(); }
  /// After the runner has stopped.
  void close();

  [[nodiscard]] const BackgroundSave& save() const { return save_; }

 private:
  BackgroundSave::Write take_copy();

  const DriveState& stored_;
  const TrialRunner& runner_;
  const Clock& clock_;
  streams::AdviceState* state_ = nullptr;
  std::uint64_t saved_pages_ = 0;  ///< The state's count of written pages, at the last save.
  std::int64_t saved_ns_;
  BackgroundSave save_;
};

}  // namespace flashcast
