#include "daemon/stages/streams/advice_store.h"

namespace flashcast {

AdviceStore::AdviceStore(const std::string& device, const DriveState& stored,
                         const TrialRunner& runner, JobRunner& jobs, const Clock& clock)
    : stored_(stored),
      runner_(runner),
      clock_(clock),
      saved_ns_(clock.now_ns()),
      save_(device, jobs, clock, [this] { return take_copy(); }) {}

void AdviceStore::keep(streams::AdviceState& state) {
  state_ = &state;
  saved_pages_ = state.tracker.clock();
}

void AdviceStore::tick() {
  constexpr std::int64_t kSaveEveryNs = 3600'000'000'000;
  constexpr std::uint64_t kPagesWorthSaving = std::uint64_t{1} << 20;
  if (clock_.now_ns() - saved_ns_ > kSaveEveryNs &&
      state_->tracker.clock() - saved_pages_ > kPagesWorthSaving)
    save_.request();
}

void AdviceStore::close() {
  if (state_->tracker.clock() != saved_pages_) save_.request();
  save_.close();
}

BackgroundSave::Write AdviceStore::take_copy() {
  if (runner_.is_busy()) return {};
  saved_ns_ = clock_.now_ns();
  saved_pages_ = state_->tracker.clock();
  return [archive = std::make_shared<Archive>(state_->start_saving()), guarded = runner_.guarded(),
          stored = stored_] {
    const std::scoped_lock lock(guarded->mutex);
    stored.save_streams(streams::AdviceState::finish_saving(*archive, *guarded->trials));
  };
}

}  // namespace flashcast
