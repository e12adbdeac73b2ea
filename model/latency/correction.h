#pragma once

#include <algorithm>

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
  void learn(Op op, Terms terms, std::uint32_t depth, float latency_ns);

 private:
  static constexpr float kLargestExcess = 100;

  struct Operation {
    Terms shares{};
    Smoothed error_ns;
    Smoothed square_ns;  ///< Of the model's answers.
  };

  PerOp<Operation> operations_;
};

}  // namespace flashcast
