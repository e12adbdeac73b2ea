#pragma once

#include <span>
#include <string>
#include <vector>

namespace flashcast::placement {

/// Write amplification by the sequential share of the writes: a line up to a turning point, and a
/// parabola after it. Written from that point, the two always meet.
template <typename Real>
struct BasicCurve {
  Real random = 1;  ///< At a share of 0.
  Real slope = 0;
  Real turn = 1;
  Real slope_change = 0;
  Real bend = 0;

  /// A fit may dip below 1, which only a drive that compresses can do.
  [[nodiscard]] Real at(Real sequential) const {
    const Real past = sequential > turn ? sequential - turn : 0;
    const Real value = random + slope * sequential + (slope_change + bend * past) * past;
    const Real least = random < 1 ? random : 1;
    return value > least ? value : least;
  }
};
using Curve = BasicCurve<double>;

/// What `simulate_curve` gives with 10% spare, for a drive of which nothing is known.
inline constexpr Curve kGenericCurve{5.675, -0.440, 0.38, -0.025, -10.819};

struct StoredCurve {
  Curve curve;
  bool simulated = false;
};

std::string serialize(const StoredCurve& stored);
/// Throws an Error that says what is wrong with the file.
StoredCurve parse_curve(std::string_view file);

}  // namespace flashcast::placement
