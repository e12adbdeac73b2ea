#pragma once

#include <span>
#include <vector>

#include "model/placement/curve.h"

namespace flashcast::placement {

struct CurvePoint {
  double sequential;
  double write_amplification;
};

/// Least squares, over every turning point in steps of 1%. Throws with under 4 different shares.
Curve fit_curve(std::span<const CurvePoint> points);

/// On a full simulated drive without streams, in steps of 10%.
std::vector<CurvePoint> simulate_curve(double spare);

}  // namespace flashcast::placement
