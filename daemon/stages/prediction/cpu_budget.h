#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>

namespace flashcast {

/// Decides which of a device's requests are predicted, so that it keeps to a share of a processor.
///
/// The sample is taken in runs. Features depend on the requests just before, so to predict every
/// tenth request would cost most of what predicting them all does.
class CpuBudget {
 public:
  static constexpr std::uint64_t kShortestRun = 1024;
  /// A run starts at least this often, so that models, forecasts and alerts always have enough to
  /// go by. What a run has not used of its length is saved up for two seconds. So a device with
  /// under 4,096 requests a second is never sampled, even if they come in bursts.
  static constexpr std::int64_t kLongestCycleNs = 250'000'000;

  /// Whether to predict the next requests. `behind` says that the ring is nearly full, which stops
  /// prediction whatever the share. A share of 1 stops it for no other reason.
  bool allows(std::int64_t now_ns, double share, bool behind) {
    const double most_ns = share * kSavedUpNs;
    credit_ns_ = share >= 1
                     ? most_ns
                     : std::clamp(credit_ns_ + share * static_cast<double>(now_ns - asked_ns_),
                                  -share * kLongestCycleNs, most_ns);
    asked_ns_ = now_ns;
    const bool affordable = credit_ns_ > 0 && !behind;
    if ((paused_ && affordable) || now_ns - run_ns_ >= kLongestCycleNs) {
      const double cycles = static_cast<double>(now_ns - run_ns_) / kLongestCycleNs;
      spare_ = std::clamp(spare_ + cycles * kShortestRun - static_cast<double>(run_), 0.0,
                          kSavedUpNs / kLongestCycleNs * kShortestRun);
      paused_ = false;
      run_ = 0;
      run_ns_ = now_ns;
    } else if (!affordable && static_cast<double>(run_) >= kShortestRun + (behind ? 0 : spare_)) {
      paused_ = true;
    }
    return !paused_;
  }

  /// When a run will start at the latest; only while it is paused.
  [[nodiscard]] std::optional<std::int64_t> next_run_ns() const {
    return paused_ ? std::optional(run_ns_ + kLongestCycleNs) : std::nullopt;
  }

  void count(std::uint64_t predictions) { run_ += predictions; }
  /// For all the device's work, whether it predicted or not.
  void charge(std::int64_t cpu_ns) { credit_ns_ -= static_cast<double>(cpu_ns); }

 private:
  /// Unused time is saved up for so long, so that a short burst is predicted whole.
  static constexpr double kSavedUpNs = 2e9;

  double credit_ns_ = 0;
  std::int64_t asked_ns_ = static_cast<std::int64_t>(-kSavedUpNs);
  bool paused_ = false;
  std::int64_t run_ns_ = 0;
  std::uint64_t run_ = 0;
  double spare_ = 0;  ///< Requests.
};

}  // namespace flashcast
