#include "model/latency/tail_bound.h"

#include <algorithm>
#include <bit>
#include <cmath>

namespace flashcast {
namespace {

constexpr float kMissShare = 0.01F;
constexpr float kFirstFactor = 8;
constexpr float kMemory = 16384;  // A histogram is halved when it holds this many.
constexpr float kPriorWeight = 200;
constexpr float kDebtScale = 100;  // This much debt divides the share of misses by e.
constexpr float kMostDebt = 300;   // So much doubles the bound, and any more is forgiven.
constexpr std::uint32_t kCalibrateEvery = 32;
// A right bound is broken five times in so many requests. If none even came near it, it is stale.
constexpr std::uint32_t kQuietSpell = 512;
constexpr float kRelapse = 16;
constexpr unsigned kMostRelapses = 3;
constexpr float kNear = 0.8F;

// Bin b ends at an overrun of exp((b / 24)^2): fine steps near 1, and a thousandfold at the top.
constexpr float kBinsPerRoot = 24;

/// By a table of an overrun's leading bits, with 128 steps to each power of two.
std::size_t bin_of(float overrun) {
  constexpr auto kOne = std::bit_cast<std::int32_t>(1.0F);
  static const auto kTable = [] {
    std::array<std::uint8_t, std::size_t{11} * 128> table{};
    for (std::int32_t step = 1; step < std::ssize(table); ++step) {
      const auto middle = std::bit_cast<float>(kOne + (step << 16) - (1 << 15));
      table[step] = static_cast<std::uint8_t>(std::sqrt(std::log(middle)) * kBinsPerRoot + 1);
    }
    return table;
  }();
  const std::int32_t step = (std::bit_cast<std::int32_t>(overrun) - kOne + 0xFFFF) >> 16;
  return kTable[std::min<std::size_t>(std::max(step, 0), kTable.size() - 1)];
}

}  // namespace

void TailBound::Overruns::add(std::size_t bin) {
  ++counts[bin];
  ++added;
  if (++total >= kMemory) halve();
}

void TailBound::Overruns::halve() {
  total /= 2;
  for (float& count : counts) count = count < 1e-3F ? 0 : count / 2;
}

float TailBound::Overruns::exceeded_by(float share, const Overruns& prior) const {
  const float prior_weight = std::min(kPriorWeight / prior.total, 1.0F);
  float allowed = share * (total + prior_weight * prior.total);
  float edge = 0;
  for (std::size_t bin = kBins - 1; bin > 0; --bin) {
    const float count = counts[bin] + prior_weight * prior.counts[bin];
    if (count > allowed) {
      edge = (static_cast<float>(bin) - allowed / count) / kBinsPerRoot;
      break;
    }
    allowed -= count;
  }
  return std::exp(edge * edge);
}

float TailBound::Overruns::mean(const Overruns& prior) const {
  static const auto kMiddles = [] {
    std::array<float, kBins> middles{1};
    for (std::size_t bin = 1; bin < kBins; ++bin)
      middles[bin] = std::exp(std::pow((static_cast<float>(bin) - 0.5F) / kBinsPerRoot, 2.0F));
    return middles;
  }();
  const float prior_weight = std::min(kPriorWeight / prior.total, 1.0F);
  float sum = 0;
  for (std::size_t bin = 0; bin < kBins; ++bin)
    sum += kMiddles[bin] * (counts[bin] + prior_weight * prior.counts[bin]);
  return sum / (total + prior_weight * prior.total);
}

void TailBound::Operation::forget_if_stale(bool came_near) {
  // Where stalls break a whole queue's bounds at once, long quiet spells lie between them.
  if (debt > debt_on_forgetting + kRelapse) {
    debt_on_forgetting = kMostDebt;
    relapses = std::min(relapses + 1, kMostRelapses);
  }
  quiet = came_near ? 0 : quiet + 1;
  if (quiet < kQuietSpell << 2 * relapses) return;
  quiet = 0;
  debt_on_forgetting = debt = std::min(debt, debt / 2);
  pooled.halve();
  for (Overruns& overruns : by_octave) overruns.halve();
}

std::size_t TailBound::octave(float predicted_ns) {
  const std::int32_t exponent = (std::bit_cast<std::int32_t>(predicted_ns) >> 23) - 126;
  return std::min<std::size_t>(std::max(exponent, 0), kOctaves - 1);
}

float TailBound::bound_ns(Op op, float predicted_ns) const {
  const Operation& operation = operations_[op];
  float factor = operation.by_octave[octave(predicted_ns)].factor;
  if (factor == 0) factor = operation.pooled.factor;
  if (factor == 0) factor = kFirstFactor;
  // No quantile of the past can cover overruns that are larger than any before.
  return predicted_ns * factor * (1 + std::max(operation.debt, 0.0F) / kMostDebt);
}

float TailBound::overruns(Op op, float predicted_ns, std::span<const float> shares,
                          std::span<float> exceeded) const {
  const Operation& operation = operations_[op];
  if (operation.pooled.factor == 0 || operation.pooled.total < 1) {
    std::ranges::fill(exceeded, kFirstFactor);
    return 1;
  }
  const Overruns& own = operation.by_octave[octave(predicted_ns)];
  std::ranges::transform(shares, exceeded.begin(),
                         [&](float share) { return own.exceeded_by(share, operation.pooled); });
  return own.mean(operation.pooled);
}

void TailBound::learn(Op op, float predicted_ns, float bound_ns, float latency_ns) {
  Operation& operation = operations_[op];
  const bool missed = latency_ns > bound_ns;
  operation.debt =
      std::clamp(operation.debt + (missed ? 1.0F : 0.0F) - kMissShare, -kDebtScale, kMostDebt);
  operation.forget_if_stale(latency_ns > kNear * bound_ns);

  const std::size_t bin = std::min(bin_of(latency_ns / predicted_ns), kBins - 1);
  for (Overruns* overruns : {&operation.pooled, &operation.by_octave[octave(predicted_ns)]}) {
    overruns->add(bin);
    if (overruns->added % kCalibrateEvery == 0 || (missed && overruns->factor > 0)) {
      overruns->factor = overruns->exceeded_by(kMissShare * std::exp(-operation.debt / kDebtScale),
                                               operation.pooled);
    }
  }
}

}  // namespace flashcast
