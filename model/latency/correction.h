#pragma once

#include <algorithm>
#include <cmath>

#include "model/features/rules_of_thumb.h"

namespace flashcast {

/// Corrects the model by what has happened since it was trained.
///
/// Trees cannot extrapolate, so they fall short of a request or a queue that is larger than any
/// that they saw. To their answer this adds a share of itself, and of the amount by which each rule
/// of thumb exceeds it. Each operation learns the four shares from every request that finishes, by
/// gradient descent on the Huber loss.
class Correction {
 public:
  /// The model's answer, and the three excesses.
  using Terms = features::FourFloats;

  static Terms terms_of(float model_ns, const features::Guesses& guesses) {
    const auto excess = [&](float guess_ns) {
      return std::min(std::max(guess_ns - model_ns, 0.0F), kLargestExcess * model_ns);
    };
    return Terms{model_ns, excess(guesses.average_ns), excess(guesses.drain_ns),
                 excess(guesses.scaled_ns)};
  }

  [[nodiscard]] float corrected_ns(Op op, Terms terms) const {
    const Terms parts = operations_[op].shares * terms;
    return std::max(terms[0] + parts[0] + (parts[1] + parts[2] + parts[3]), 1.0F);
  }

  /// `depth` is how many others were in flight at the request's issue.
  void learn(Op op, Terms terms, std::uint32_t depth, float latency_ns) {
    Operation& operation = operations_[op];
    // With today's shares, not those at its issue. Otherwise a deep queue makes them swing.
    const float now_ns = corrected_ns(op, terms);
    operation.error_ns.add(std::abs(now_ns - latency_ns), kMemory);
    operation.square_ns.add(terms[0] * terms[0], kMemory);
    const float error_ns = operation.error_ns.value_or(0) + 1;

    // An excess is rare, so a large one must teach much. The first term is always there.
    Terms steps = terms * (kExcessRate / error_ns);
    steps[0] =
        kScaleRate * error_ns * terms[0] / (operation.square_ns.value_or(0) + error_ns * error_ns);
    steps = steps < kLargestStep ? steps : kLargestStep;
    // The requests of one queue are slow together, so each of them tells less.
    const float pull = std::clamp((latency_ns - now_ns) / (kHuberShare * now_ns), -1.0F, 1.0F) *
                       kIndependentDepth / (kIndependentDepth + static_cast<float>(depth));
    const Terms shares = operation.shares + pull * steps;
    operation.shares = shares < kLeastShares ? kLeastShares : shares > 1 ? 1 : shares;
  }

 private:
  static constexpr float kLargestExcess = 100;
  static constexpr float kMemory = 0.002F;
  static constexpr float kExcessRate = 0.0007F;
  static constexpr float kScaleRate = 0.0015F;
  static constexpr float kLargestStep = 0.03F;
  static constexpr float kHuberShare = 0.5F;
  static constexpr float kIndependentDepth = 16;
  static constexpr Terms kLeastShares{-0.3F, 0, 0, 0};

  struct Operation {
    Terms shares{};
    Smoothed error_ns;
    Smoothed square_ns;  ///< Of the model's answers.
  };

  PerOp<Operation> operations_;
};

}  // namespace flashcast
