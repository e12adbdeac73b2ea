#pragma once

#include <flashcast/replicas.h>

#include "client/forecaster.h"

namespace flashcast {

/// Keeps second reads within a share of all.
class HedgeBudget {
 public:
  explicit HedgeBudget(double share) : share_(static_cast<float>(share)) {
    const float usual = share_ / (1 + kForRareDrives);
    while (step_ < ForecastModel::kShares && ForecastModel::share_of(step_) > usual) ++step_;
  }

  void note_read() {
    credit_ = std::min(credit_ + share_, kMostCredit);
    stretch_ = std::max(stretch_ * (1 - kStretchStep * kAim * share_), 1.0F);
  }

  bool spend() {
    stretch_ = std::min(stretch_ * (1 + kStretchStep), kMostStretch);
    if (credit_ < 1) return false;
    --credit_;
    return true;
  }

  /// Until the first replica has taken longer than all but the budget's share of such reads, and
  /// then as long as the next would take: a read that is nearly done is not worth a second.
  /// `use` is 1 for a replica that gets its even share of the reads.
  [[nodiscard]] std::chrono::nanoseconds wait(const Forecaster::Outlook& first, float use,
                                              float next_ns) const {
    if (credit_ < 1 || step_ == ForecastModel::kShares) return client::ReadPlan::kNever;
    const auto expected_ns = static_cast<float>(first.estimate.expected.count());
    // The forecast page has only the one bound, which 1% exceed.
    if (first.spread == nullptr && share_ < 0.01F) return client::ReadPlan::kNever;
    // One that is seldom asked, perhaps for its many stalls, can have more of its reads hedged.
    std::size_t step = step_;
    for (; step > 0 && 2 * use <= kForRareDrives; use *= 2) --step;
    const float rare_ns = first.spread != nullptr ? expected_ns * first.spread->exceeded[step]
                                                  : static_cast<float>(first.estimate.p99.count());
    return Forecaster::to_duration((rare_ns + next_ns) * stretch_);
  }

 private:
  static constexpr float kMostCredit = 32;
  static constexpr float kForRareDrives = 0.25F;  // Beside 1 for the others.
  // The caller's own delays are unknown to the daemon. So waits grow while more than this part of
  // the budget is asked for, which leaves the rest for a real stall.
  static constexpr float kAim = 0.75F;
  static constexpr float kStretchStep = 0.05F;
  static constexpr float kMostStretch = 1000;

  float share_;
  std::size_t step_ = 0;
  float credit_ = 0;
  float stretch_ = 1;
};

}  // namespace flashcast
