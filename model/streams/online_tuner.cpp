#include "model/streams/online_tuner.h"

#include <algorithm>
#include <cmath>

#include "base/archive.h"

namespace flashcast::streams {
namespace {

/// After so many, the first rewards are of another load, and the search starts again.
constexpr std::size_t kMostChallengers = 16;

}  // namespace

Bandit OnlineTuner::replayed(const FlashGeometry& drive) const {
  Bandit bandit(start_, start_.grid_on(drive));
  bandit.learn(0);
  for (const double reward : rewards_) bandit.learn(reward);
  return bandit;
}

PolicySpec OnlineTuner::challenger_of(const PolicySpec& best, const FlashGeometry& drive) {
  if (rewards_.empty() || rewards_.size() >= kMostChallengers ||
      replayed(drive).next().value_or(best) == best)
    *this = OnlineTuner(best);
  return replayed(drive).next().value_or(best);
}

void OnlineTuner::learn(const PolicySpec& first, const PolicySpec& second, double gain,
                        const FlashGeometry& drive) {
  const Bandit bandit = replayed(drive);
  const bool second_challenges = bandit.next() == second;
  if (rewards_.size() >= kMostChallengers || (!second_challenges && bandit.next() != first)) return;
  const auto best =
      std::ranges::find(bandit.history(), second_challenges ? first : second, &ScoredSetting::spec);
  rewards_.push_back((best == bandit.history().end() ? 0 : best->reward) +
                     (second_challenges ? gain : -gain));
}

void OnlineTuner::transfer(Archive& archive, const FlashGeometry& drive) {
  const PolicyKind* own = kind();
  start_.transfer(archive, drive);
  archive.list(rewards_);
  Archive::require(
      kind() == own && rewards_.size() <= kMostChallengers &&
      std::ranges::all_of(rewards_, [](double reward) { return std::abs(reward) < 1e9; }));
}

}  // namespace flashcast::streams
