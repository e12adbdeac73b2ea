#pragma once

#include <vector>

#include "model/streams/bandit.h"

namespace flashcast::streams {

/// The bandit's search for one policy's parameters, on a load that never repeats. A challenger runs
/// beside the best setting so far, and only their difference counts, since the load moves both.
class OnlineTuner {
 public:
  explicit OnlineTuner(PolicySpec start) : start_(std::move(start)) {}

  /// The next setting to try against `best`, which is of this tuner's policy.
  PolicySpec challenger_of(const PolicySpec& best, const FlashGeometry& drive);
  /// `gain` is the second's reward less the first's. It is ignored unless one is the challenger.
  void learn(const PolicySpec& first, const PolicySpec& second, double gain,
             const FlashGeometry& drive);

  [[nodiscard]] const PolicyKind* kind() const { return start_.kind; }

  void transfer(Archive& archive, const FlashGeometry& drive);

 private:
  [[nodiscard]] Bandit replayed(const FlashGeometry& drive) const;

  PolicySpec start_;
  std::vector<double> rewards_;  ///< Of the settings after the start, whose own is 0.
};

}  // namespace flashcast::streams
