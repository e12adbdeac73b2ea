#include "tools/estimate/regression.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "model/learners/xgboost.h"

namespace flashcast::estimate {
namespace {

constexpr std::size_t kUntimedAmounts = 9;
constexpr int kCorrectionTrees = 48;

}  // namespace

Regression::Amounts Regression::amounts_of(const Window& window) {
  const auto& of = window.features;
  const float requests = of[kRequests];
  Amounts amounts{requests * of[kSequentialReads],
                  requests * of[kSequentialWrites],
                  requests * of[kRandomReads],
                  requests * of[kRandomWrites],
                  of[kBytes] * of[kReadBytes],
                  of[kBytes] * of[kWriteBytes],
                  of[kSyncs],
                  of[kDiscards],
                  of[kDiscardedBytes]};
  static_assert(kUntimedAmounts + kFeatures - kCovered == kAmounts);
  std::copy(of.begin() + kCovered, of.end(), amounts.begin() + kUntimedAmounts);
  return amounts;
}

double Regression::price_ns(const Amounts& amounts) const {
  return std::inner_product(prices_ns_.begin(), prices_ns_.end(), amounts.begin(), 1.0);
}

// Expectation-maximisation: no price goes below zero, and the total always matches.
void Regression::fit_prices(std::span<const Window> sample, Pacing pace) {
  const std::size_t used = pace == Pacing::timed ? kAmounts : kUntimedAmounts;
  const std::size_t stride = sample.size() / 16384 + 1;
  std::vector<Amounts> rows;
  std::array<double, kAmounts> totals{};
  for (std::size_t i = 0; i < sample.size(); i += stride) {
    rows.push_back(amounts_of(sample[i]));
    for (std::size_t k = 0; k < used; ++k) totals[k] += rows.back()[k];
  }
  for (std::size_t k = 0; k < used; ++k) prices_ns_[k] = totals[k] > 0 ? 1e12 / totals[k] : 0;
  for (int round = 0; round < 200; ++round) {
    std::array<double, kAmounts> earned{};
    for (std::size_t i = 0; i < rows.size(); ++i) {
      const double ratio = sample[i * stride].busy_ns / price_ns(rows[i]);
      for (std::size_t k = 0; k < kAmounts; ++k) earned[k] += ratio * rows[i][k];
    }
    for (std::size_t k = 0; k < used; ++k)
      prices_ns_[k] *= totals[k] > 0 ? earned[k] / totals[k] : 0;
  }

  // What was never measured is not free: it costs what the dearest of its sort does.
  const double dearest_request = *std::max_element(prices_ns_.begin(), prices_ns_.begin() + 4);
  const double dearest_byte = std::max(prices_ns_[4], prices_ns_[5]);
  for (std::size_t k = 0; k + 1 < kUntimedAmounts; ++k) {
    if (totals[k] == 0) prices_ns_[k] = k == 4 || k == 5 ? dearest_byte : dearest_request;
  }
}

Regression::Regression(std::span<const Window> sample, Pacing pace) {
  fit_prices(sample, pace);
  for (std::uint16_t feature = 0; feature < kFeatures; ++feature) {
    // Where a trace happens to be says little of another trace.
    if (feature != kAddressMean && (pace == Pacing::timed || !is_timing(feature)))
      columns_.push_back(feature);
  }
  std::vector<float> times_ns;
  std::vector<float> prices_ns;
  for (const Window& window : sample) {
    times_ns.push_back(window.busy_ns);
    prices_ns.push_back(static_cast<float>(price_ns(amounts_of(window))));
  }
  const auto fetch_row = [&](std::size_t row, std::span<float> features) {
    for (std::size_t i = 0; i < columns_.size(); ++i)
      features[i] = decode_feature(encode_feature(sample[row].features[columns_[i]]));
  };
  const xgboost::Handle matrix = xgboost::make_matrix({columns_.size(), times_ns, fetch_row}, 64);
  // Sliding windows overlap, so a leaf needs many of them to rest on more than one event.
  xgboost::Booster booster(matrix, columns_.size(),
                           {{"tree_method", "hist"},
                            {"nthread", "1"},
                            {"seed", "1"},
                            {"base_score", "0"},
                            {"max_depth", "4"},
                            {"max_bin", "64"},
                            {"eta", "0.1"},
                            {"max_delta_step", "1"},
                            {"min_child_weight", std::to_string(20 + sample.size() / 200)}});
  const auto mean_ns = static_cast<float>(std::accumulate(prices_ns.begin(), prices_ns.end(), 0.0) /
                                          static_cast<double>(sample.size()));
  std::vector<float> gradients(sample.size());
  std::vector<float> weights(sample.size());
  for (int tree = 0; tree < kCorrectionTrees; ++tree) {
    const std::span<const float> fitted = booster.fitted();
    for (std::size_t i = 0; i < sample.size(); ++i) {
      weights[i] = prices_ns[i] * std::exp(fitted[i]) / mean_ns;
      gradients[i] = weights[i] - times_ns[i] / mean_ns;
    }
    booster.grow(gradients, weights);
  }
  correction_.trees = booster.trees();
  scorer_.emplace(correction_, columns_);
}

double Regression::busy_ns(std::span<const Window> windows) const {
  std::vector<FeatureCode> codes(windows.size() * kFeatures);
  for (std::size_t i = 0; i < windows.size(); ++i)
    encode_features(windows[i].features, &codes[i * kFeatures]);
  std::vector<float> corrections(windows.size());
  scorer_.value().score(codes, kFeatures, corrections);
  double total_ns = 0;
  for (std::size_t i = 0; i < windows.size(); ++i)
    total_ns += price_ns(amounts_of(windows[i])) * std::exp(corrections[i]);
  return total_ns;
}

void Regression::transfer(Archive& archive) {
  static_assert(sizeof(TreeNode) == 16);
  archive.items(prices_ns_);
  archive.list(columns_);
  archive.list(correction_.trees, [&](Tree& tree) { archive.list(tree); });
  Archive::require(
      !columns_.empty() && std::ranges::max(columns_) < kFeatures &&
      std::ranges::all_of(prices_ns_, [](double price) { return price >= 0 && price < 1e30; }));
  if (archive.loading()) scorer_.emplace(correction_, columns_);
}

}  // namespace flashcast::estimate
