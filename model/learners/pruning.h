#pragma once

#include <span>

#include "model/learners/learners.h"

namespace flashcast {

/// Cuts a regression tree back to `most` leaves. The result is the tree that would have grown had
/// the split that removes the most squared error always been made next. A row counts `weights`
/// times, and not at all if that is negative.
Tree with_best_leaves(Tree tree, const TrainingJob& job, std::span<const float> weights,
                      std::size_t most);

}  // namespace flashcast
