#include "tools/place/curve_fit.h"

#include <Eigen/Cholesky>
#include <cmath>
#include <set>

#include "base/error.h"
#include "base/scramble.h"
#include "model/streams/flash.h"

namespace flashcast::placement {
namespace {

Curve fit_with_turn(std::span<const CurvePoint> points, double turn) {
  // The ridge only decides where the points leave a term open.
  Eigen::Matrix4d normal = 1e-12 * Eigen::Matrix4d::Identity();
  Eigen::Vector4d moments = Eigen::Vector4d::Zero();
  for (const auto& [sequential, amplification] : points) {
    const double past = std::max(sequential - turn, 0.0);
    const Eigen::Vector4d terms(1, sequential, past, past * past);
    normal += terms * terms.transpose();
    moments += terms * amplification;
  }
  const Eigen::Vector4d solved = normal.llt().solve(moments);
  return {solved[0], solved[1], turn, solved[2], solved[3]};
}

}  // namespace

Curve fit_curve(std::span<const CurvePoint> points) {
  std::set<double> shares;
  for (const CurvePoint& point : points) shares.insert(point.sequential);
  if (shares.size() < 4)
    throw Error("a curve needs measurements at 4 or more different sequential ratios");
  Curve best;
  double least_error = HUGE_VAL;
  for (int percent = 1; percent < 100; ++percent) {
    const double turn = percent / 100.0;
    // Two points hold the line, and two the parabola, so that neither swings freely.
    if (turn < *std::next(shares.begin()) - 0.01 || turn >= *std::next(shares.rbegin())) continue;
    const Curve curve = fit_with_turn(points, turn);
    double error = 0;
    for (const CurvePoint& point : points)
      error += std::pow(curve.at(point.sequential) - point.write_amplification, 2);
    if (curve.random < 0.01 || error >= least_error) continue;
    least_error = error;
    best = curve;
  }
  if (std::isinf(least_error))
    throw Error("no curve fits these measurements", "spread them from 0 to 1");
  return best;
}

std::vector<CurvePoint> simulate_curve(double spare) {
  constexpr std::uint64_t kPages = std::uint64_t{1} << 17;
  constexpr std::uint32_t kRunPages = 256;
  std::vector<CurvePoint> points;
  for (int tenths = 0; tenths <= 10; ++tenths) {
    streams::Flash flash({.pages = kPages, .streams = 1, .spare = spare});
    flash.apply(streams::PageRun{0, kPages, 0});
    streams::Flash::Counts settled;
    std::uint64_t sequential = 0;
    for (std::uint64_t random = 0; sequential + random < 8 * kPages;) {
      if (sequential + random <= 4 * kPages) settled = flash.counts();
      if (10 * sequential < tenths * (sequential + random + 1)) {
        flash.apply(streams::PageRun{sequential % kPages, kRunPages, 0});
        sequential += kRunPages;
      } else {
        flash.apply(streams::PageRun{scramble(++random) % kPages, 1, 0});
      }
    }
    points.push_back({tenths / 10.0, (flash.counts() - settled).write_amplification()});
  }
  return points;
}

}  // namespace flashcast::placement
