#include "model/forecast/queue_fit.h"

#include <cmath>
#include <utility>

#include "base/scramble.h"

namespace flashcast {
namespace {

constexpr std::uint32_t kFirstRequests = 16;  // They set only the scale.
constexpr std::uint32_t kMostCounted = 1'000'000;
constexpr std::size_t kMostExamples = 4096;
constexpr int kStepsForEach = 2;
constexpr float kLargestError = 0.1F;  // As a logarithm. So it follows the median, and not a stall.
constexpr float kGain = 0.3F;
constexpr float kLeastStep = 0.004F;
// The evidence that a first value is taken to have.
constexpr float kWeightDoubt = 4;
constexpr float kFactorDoubt = 8;
constexpr float kShift = 0.3F;  // As a logarithm.
constexpr int kShiftPeriods = 5;

/// Multiplies by about exp(step), for a small one. The limits let a value that has been of no use
/// for long come back soon.
void nudge(float& value, float step, float least, float most) {
  value = std::clamp(value * (2 + step) / (2 - step), least, most);
}

/// What each amount adds to a request of 4 KiB that takes a nanosecond alone. Until a drive shows
/// otherwise, it is taken to overlap requests only a little. The last two are plain shares.
constexpr std::array<float, QueueTerms::kAmounts> kFirstWeights{
    1, 1.0F / 131072, 0.25F, 1.0F / 262144, 0.25F, 1.0F / 262144, 0.5F, 0.25F, 0.25F};

}  // namespace

void QueueFit::start_from(const Example& example) {
  for (auto& table : model_.factors) table.fill(1);
  model_.weights = kFirstWeights;
  model_.weights[QueueTerms::kReadSilence] = model_.weights[QueueTerms::kSilence] = 0;
  const float alone_ns = example.latency_ns / model_.trend_ns(example.terms);
  for (std::size_t i = 0; i < kFirstWeights.size(); ++i)
    model_.weights[i] = kFirstWeights[i] * (i < QueueTerms::kReadSilence ? alone_ns : 1);
}

void QueueFit::learn(const QueueTerms& terms, float latency_ns) {
  const Example example{terms, std::max(latency_ns, 1.0F)};
  if (model_.learned == 0) start_from(example);
  model_.learned = std::min(model_.learned + 1, kMostCounted);
  const float error = error_on(example);
  period_errors_ += error;
  ++period_requests_;
  if (model_.learned <= kFirstRequests) {
    model_.scale *= std::exp(error / static_cast<float>(model_.learned));
    return;
  }
  if (examples_.size() < kMostExamples) {
    examples_.push_back(example);
  } else {
    examples_[scramble(++draws_) % kMostExamples] = example;
  }
  for (int i = 0; i < kStepsForEach; ++i)
    step_towards(examples_[scramble(++draws_) % examples_.size()]);
}

float QueueFit::error_on(const Example& example) const {
  return std::log(example.latency_ns / model_.fitted_ns(example.terms));
}

void QueueFit::step_towards(const Example& example) {
  const QueueTerms& terms = example.terms;
  const float trend_ns = model_.trend_ns(terms);
  const float error = std::clamp(error_on(example), -kLargestError, kLargestError);
  const auto step = [&](float evidence) { return std::max(kLeastStep, kGain / evidence) * error; };
  nudge(model_.scale, step(static_cast<float>(model_.learned)), 1e-6F, 1e6F);
  for (std::size_t i = 0; i < model_.weights.size(); ++i) {
    const float share = model_.weights[i] * terms.amounts[i] / trend_ns;
    weight_evidence_[i] += share * share;
    nudge(model_.weights[i], share * step(weight_evidence_[i] + kWeightDoubt), 1e-9F, 1e12F);
  }
  for (std::size_t table = 0; table < terms.cells.size(); ++table) {
    const float evidence = ++factor_evidence_[table][terms.cells[table]];
    nudge(model_.factors[table][terms.cells[table]], step(evidence + kFactorDoubt), 1.0F / 16, 16);
  }
}

void QueueFit::end_period() {
  if (period_requests_ == 0) return;
  const float error = std::exchange(period_errors_, 0) / std::exchange(period_requests_, 0);
  if (std::abs(error) < kShift || error * shift_ < 0) shifted_periods_ = 0;
  if (std::abs(error) < kShift) return;
  if (++shifted_periods_ == 1 || std::abs(error) < std::abs(shift_)) shift_ = error;
  if (shifted_periods_ < kShiftPeriods) return;
  model_.scale = std::clamp(model_.scale * std::exp(shift_), 1e-6F, 1e6F);
  shifted_periods_ = 0;
  examples_.clear();
}

}  // namespace flashcast
