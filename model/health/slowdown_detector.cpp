#include "model/health/slowdown_detector.h"

#include <algorithm>
#include <cmath>

namespace flashcast {
namespace {

constexpr std::int64_t kWindowNs = 1'000'000'000;
constexpr double kFewestRequests = 20;
constexpr unsigned kDeepLevel = 3;  // Four or more in flight.

// Evidence is in units of the alert's threshold. The requests of one window rise and fall together,
// so however many there are, a window adds at most 0.27: an alert takes four or more.
constexpr double kFullWeight = 6;
constexpr double kLargestExcess = 0.4;
constexpr double kThreshold = 1.5;  // In windows of full weight, times the log of the excess.
constexpr double kMostEvidence = 1.5;
constexpr std::size_t kMostDoubted = 30;
constexpr double kFadePerSilentWindow = 1.0 / 600;

}  // namespace

bool SlowdownDetector::observe(std::span<const Outcome> outcomes) {
  bool changed = false;
  for (const Outcome& outcome : outcomes) {
    if (!outcome.measured()) continue;
    Operation& operation = operations_[outcome.prediction.request.op];
    if (operation.window.around.requests >= kFewestRequests &&
        outcome.time_ns - operation.window_start_ns >= kWindowNs) {
      const bool alerting = operation.alert.has_value();
      close_window(outcome.prediction.request.op, outcome.time_ns);
      changed |= alerting != operation.alert.has_value();
    }
    if (operation.window.classes.empty()) operation.window_start_ns = outcome.time_ns;
    operation.window.around.add(outcome.prediction);
    operation.window.classes[classifier_.classify(outcome.prediction)].add(outcome);
  }
  return changed;
}

bool SlowdownDetector::expire(std::int64_t now_ns) {
  constexpr std::int64_t kStaleNs = 60'000'000'000;
  bool changed = false;
  for (const Op op : kPredictedOps) {
    Operation& operation = operations_[op];
    if (!operation.alert || now_ns - operation.judged_ns < kStaleNs) continue;
    operation.alert.reset();
    changed = true;
  }
  return changed;
}

void SlowdownDetector::close_window(Op op, std::int64_t now_ns) {
  Operation& operation = operations_[op];
  operation.judged_ns = now_ns;
  const double log_tolerance = std::log(tolerance_);
  const double cap = log_tolerance + 0.7;
  std::array<Votes, 2> votes;
  for (const auto& [load, window] : operation.window.classes) {
    const auto comparison = reference_.compare(load, window, operation.window.around);
    // A lower bound can show that the drive is slow, but not that it is well.
    if (!comparison || (comparison->extrapolated && comparison->log_slowdown <= log_tolerance))
      continue;
    const unsigned level = LoadClassifier::depth_level(load);
    const double weight = comparison->weight * window.count / (window.count + 1) / level;
    Votes& band = votes[level < kDeepLevel ? 0 : 1];
    band.weight += weight;
    band.capped_sum += weight * std::clamp(comparison->log_slowdown, -1.0, cap);
    band.sum += weight * comparison->log_slowdown;
    judgement_.weight += weight;
    judgement_.sum += weight * comparison->log_slowdown;
  }
  if (operation.seconds_known < least_past_s_)
    operation.seconds_known = reference_.seconds_known(op);
  if (operation.seconds_known >= least_past_s_) {
    for (std::size_t band = 0; band < votes.size(); ++band)
      weigh(operation.tests[band], votes[band], operation.window_start_ns);
  }

  const Test& worst = *std::ranges::max_element(operation.tests, {}, &Test::evidence);
  if (worst.evidence >= 1) {
    if (!operation.alert) operation.alert = {1, worst.since_ns, now_ns};
    operation.alert->factor = std::exp(worst.recent.sum / worst.recent.weight);
  } else if (worst.evidence == 0) {
    operation.alert.reset();
  }
  learn_or_doubt(operation, worst.evidence);
  operation.window = {};
}

void SlowdownDetector::learn_or_doubt(Operation& operation, double evidence) {
  if (operation.alert) {
    operation.doubted.clear();
    return;
  }
  operation.doubted.push_back(operation.window);
  while (operation.doubted.size() > (evidence > 0 ? kMostDoubted : 0)) {
    const Window& oldest = operation.doubted.front();
    for (const auto& [load, window] : oldest.classes) reference_.learn(load, window, oldest.around);
    operation.doubted.pop_front();
    ++windows_learned_;
  }
}

void SlowdownDetector::weigh(Test& test, const Votes& votes, std::int64_t window_start_ns) const {
  if (votes.weight == 0) {
    // The load has moved on. The doubt fades, or the reference could never learn the new one.
    test.evidence = std::max(test.evidence - kFadePerSilentWindow, 0.0);
    return;
  }
  if (test.evidence == 0) test = {0, window_start_ns, {}};
  const double excess =
      std::min(votes.capped_sum / votes.weight - std::log(tolerance_), kLargestExcess);
  test.evidence += std::min(votes.weight / kFullWeight, 1.0) * excess / kThreshold;
  test.evidence = std::clamp(test.evidence, 0.0, kMostEvidence);
  test.recent = {0.9 * test.recent.weight + votes.weight, 0, 0.9 * test.recent.sum + votes.sum};
}

}  // namespace flashcast
