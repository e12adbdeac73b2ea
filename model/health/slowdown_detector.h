#pragma once

#include <array>
#include <deque>
#include <optional>
#include <span>
#include <unordered_map>
#include <utility>

#include "model/health/load_reference.h"

namespace flashcast {

struct Slowdown {
  double factor = 1;  ///< Latency over the reference's under the same load.
  std::int64_t since_ns = 0;
  std::int64_t raised_ns = 0;
};

/// Tells a drive that has become slower from one that has been given more to do.
///
/// Each operation's requests are gathered into windows of about a second. At the end of one, every
/// class of load in it is compared with the reference, and the result goes into a CUSUM test: one
/// for shallow queues, where load hides little, and one for deep queues. While either test has
/// any evidence, windows are held back from the reference, and an alert throws them away. So the
/// reference does not follow a sick drive.
class SlowdownDetector {
 public:
  static constexpr double kDefaultTolerance = 1.3;

  explicit SlowdownDetector(LoadReference reference = {}) : reference_(std::move(reference)) {}

  /// A lasting slowdown by more than this factor raises an alert; the larger it is, the sooner.
  void set_tolerance(double factor) { tolerance_ = factor; }

  /// An operation raises no alert until the reference has so many seconds of it.
  void set_least_past(double seconds) { least_past_s_ = seconds; }

  /// Returns true if an alert was raised or cleared.
  bool observe(std::span<const Outcome> outcomes);

  /// Withdraws an alert for which there has been nothing to judge for a minute, and then returns
  /// true. Its evidence stays, so it is back at once if the drive is still slow.
  bool expire(std::int64_t now_ns);

  [[nodiscard]] const std::optional<Slowdown>& alert(Op op) const { return operations_[op].alert; }
  /// A weighted sum of the logs of how much slower requests were than the reference expects.
  struct Judgement {
    double weight = 0;
    double sum = 0;
  };
  /// Of the windows that have closed since the last call.
  Judgement take_judgement() { return std::exchange(judgement_, {}); }

  [[nodiscard]] const LoadReference& reference() const { return reference_; }
  [[nodiscard]] std::uint64_t windows_learned() const { return windows_learned_; }

 private:
  struct Votes {
    double weight = 0;
    double capped_sum = 0;  ///< Of weighted log slowdowns, each limited so that none decides alone.
    double sum = 0;
  };

  struct Test {
    double evidence = 0;
    std::int64_t since_ns = 0;
    Votes recent;  ///< For the alert's factor.
  };

  struct Window {
    std::unordered_map<LoadClassifier::Class, LoadWindow> classes;
    Surroundings around;
  };

  struct Operation {
    Window window;
    std::deque<Window> doubted;  ///< Not learned from until the tests are at rest again.
    std::int64_t window_start_ns = 0;
    std::int64_t judged_ns = 0;
    double seconds_known = 0;   ///< By the reference, when it was last asked.
    std::array<Test, 2> tests;  ///< Shallow and deep.
    std::optional<Slowdown> alert;
  };

  void close_window(Op op, std::int64_t now_ns);
  void learn_or_doubt(Operation& operation, double evidence);
  void weigh(Test& test, const Votes& votes, std::int64_t window_start_ns) const;

  LoadReference reference_;
  LoadClassifier classifier_;
  double tolerance_ = kDefaultTolerance;
  double least_past_s_ = 0;
  PerOp<Operation> operations_;
  std::uint64_t windows_learned_ = 0;
  Judgement judgement_;
};

}  // namespace flashcast
