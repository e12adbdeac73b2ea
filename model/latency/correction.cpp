#include "model/latency/correction.h"

#include <cmath>

namespace flashcast {

void Correction::learn(Op op, Terms terms, std::uint32_t depth, float latency_ns) {
  constexpr float kMemory = 0.002F;
  constexpr float kExcessRate = 0.0007F;
  constexpr float kScaleRate = 0.0015F;
  constexpr float kLargestStep = 0.03F;
  constexpr float kHuberShare = 0.5F;
  constexpr float kIndependentDepth = 16;
  constexpr Terms kLeastShares{-0.3F, 0, 0, 0};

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

}  // namespace flashcast
