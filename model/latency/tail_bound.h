#pragma once

#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>

#include "model/request.h"

namespace flashcast {

/// Turns a typical latency into one that 99% of requests stay under, and keeps it so.
///
/// The bound is the prediction times a high quantile of recent overruns (latency / prediction).
/// Overruns are kept by operation and by the prediction's power of two, because a request that
/// should be quick can overrun by a far larger factor than one that is expected to wait. When more
/// than 1% have broken their bounds the quantile rises until that debt is repaid, and the reverse.
/// A long spell in which none comes near its bound halves the debt and the weight of the past.
class TailBound {
 public:
  [[nodiscard]] float bound_ns(Op op, float predicted_ns) const;
  void learn(Op op, float predicted_ns, float bound_ns, float latency_ns);

  /// Fills `exceeded` with the overrun that each of `shares` of such requests exceed, and returns
  /// the mean overrun. One that is below 1 counts as 1.
  float overruns(Op op, float predicted_ns, std::span<const float> shares,
                 std::span<float> exceeded) const;

 private:
  static constexpr std::size_t kOctaves = 36;
  static constexpr std::size_t kBins = 64;

  /// A histogram that forgets.
  struct Overruns {
    std::array<float, kBins> counts{};
    float total = 0;
    std::uint32_t added = 0;
    float factor = 0;  ///< The bound over the prediction; 0 until it is first worked out.

    void add(std::size_t bin);
    void halve();
    /// In both, `prior` stands in for the data that is still lacking.
    [[nodiscard]] float exceeded_by(float share, const Overruns& prior) const;
    [[nodiscard]] float mean(const Overruns& prior) const;
  };

  struct Operation {
    Overruns pooled;
    std::array<Overruns, kOctaves> by_octave;
    float debt = 0;           ///< Broken bounds in excess of 1%.
    std::uint32_t quiet = 0;  ///< Outcomes in a row that stayed well below their bounds.
    float debt_on_forgetting = HUGE_VALF;
    unsigned relapses = 0;  ///< Each makes the spell that it takes to forget four times as long.

    void forget_if_stale(bool came_near);
  };

  static std::size_t octave(float predicted_ns);

  PerOp<Operation> operations_;
};

}  // namespace flashcast
