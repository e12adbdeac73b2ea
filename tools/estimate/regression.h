#pragma once

#include <optional>

#include "base/archive.h"
#include "model/learners/tree_scorer.h"
#include "tools/estimate/window.h"

namespace flashcast::estimate {

/// A price for each request and byte of each kind, which holds beyond what was measured, times a
/// correction by boosted trees. Both minimise the Poisson deviance, so that their sums are
/// unbiased.
class Regression {
 public:
  Regression() = default;
  /// `sample` is not empty.
  Regression(std::span<const Window> sample, Pacing pace);

  [[nodiscard]] double busy_ns(std::span<const Window> windows) const;

  void transfer(Archive& archive);

 private:
  static constexpr std::size_t kAmounts = 15;
  using Amounts = std::array<float, kAmounts>;

  static Amounts amounts_of(const Window& window);
  [[nodiscard]] double price_ns(const Amounts& amounts) const;
  void fit_prices(std::span<const Window> sample, Pacing pace);

  std::array<double, kAmounts> prices_ns_{};
  std::vector<std::uint16_t> columns_;
  TreeEnsemble correction_;  ///< Its logarithm.
  std::optional<TreeScorer> scorer_;
};

}  // namespace flashcast::estimate
