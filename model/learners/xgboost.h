#pragma once

#include <memory>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "model/learners/learners.h"

namespace flashcast::xgboost {

using Handle = std::unique_ptr<void, int (*)(void*)>;
using Options = std::vector<std::pair<const char*, std::string>>;

/// A job's rows in XGBoost's own form: sorted into `bins` for the histogram method, or whole for
/// the exact method if that is 0.
Handle make_matrix(const TrainingJob& job, int bins);

/// Grows trees on a matrix, which must outlive it while it does.
class Booster {
 public:
  Booster(const Handle& matrix, std::size_t width, const Options& options);

  /// Adds a tree whose leaves are -sum(gradient) / sum(weight), regularised and scaled as the
  /// options say. A row with a negative weight is left out.
  void grow(std::span<float> gradients, std::span<float> weights);

  /// The output so far for each row of the matrix, valid until the next call.
  [[nodiscard]] std::span<const float> fitted() const;

  [[nodiscard]] std::vector<Tree> trees() const;

  /// XGBoost's own prediction: the reference for TreeScorer.
  [[nodiscard]] std::vector<float> predict(std::span<const float> rows) const;

 private:
  Handle handle_;
  void* matrix_;
  std::size_t width_;
};

}  // namespace flashcast::xgboost
