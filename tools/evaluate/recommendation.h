#pragma once

#include <span>
#include <string>

#include "tools/evaluate/comparison.h"

namespace flashcast {

struct Recommendation {
  std::string model;
  std::string reason;  ///< In sentences, the first of which names it.
};

/// The model with the least mean error, as a geometric mean over the traces of its share of the
/// moving average's. One that scores faster wins if its error is within 3% of that.
Recommendation recommend(std::span<const Evaluation> evaluations);

}  // namespace flashcast
