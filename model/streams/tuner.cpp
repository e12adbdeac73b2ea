#include "model/streams/tuner.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <optional>

namespace flashcast::streams {
namespace {

using Point = std::vector<std::ptrdiff_t>;  // A place on each axis of the grid.

PolicySpec spec_at(PolicySpec spec, const Grid& grid, const Point& point) {
  for (std::size_t axis = 0; axis < grid.size(); ++axis)
    spec.values[axis] = grid[axis][point[axis]];
  return spec;
}

class Bandit {
 public:
  Bandit(const PolicySpec& start, const Grid& grid, const Evaluate& evaluate)
      : start_(start), grid_(grid), evaluate_(evaluate) {
    Point point;
    for (std::size_t axis = 0; axis < grid.size(); ++axis) {
      const auto at = std::ranges::lower_bound(grid[axis], start.values[axis]) - grid[axis].begin();
      point.push_back(std::min(at, std::ssize(grid[axis]) - 1));
      for (const int direction : {-1, 1})
        arms_.push_back({axis, direction, std::ssize(grid[axis])});
    }
    visit(point);
  }

  /// Returns false if every point has been seen.
  bool pull() {
    std::vector<std::pair<double, Point>> best_first;
    best_first.reserve(rewards_.size());
    for (const auto& [point, value] : rewards_) best_first.emplace_back(value, point);
    std::ranges::sort(best_first, std::greater());
    const double scale = std::max(best_first.front().first - best_first.back().first, 1e-9);

    for (const auto& [value, from] : best_first) {
      std::ranges::stable_sort(arms_, std::greater(),
                               [&](const Arm& arm) { return promise(arm, scale); });
      for (Arm& arm : arms_) {
        const std::optional<Point> to = step(arm, from);
        if (!to) continue;
        const double gain = visit(*to) - value;
        ++arm.pulls;
        // A parameter that makes a difference is worth another look, even after a loss.
        arm.payoff += gain > 0 ? gain : -gain / 4;
        const std::ptrdiff_t taken = std::abs((*to)[arm.axis] - from[arm.axis]);
        arm.stride = gain > 0 ? taken : (taken + 1) / 2;
        return true;
      }
    }
    return false;
  }

  [[nodiscard]] const std::vector<Evaluation>& history() const { return history_; }

 private:
  struct Arm {
    std::size_t axis;
    int direction;
    std::ptrdiff_t stride;
    double pulls = 0;
    double payoff = 0;
  };

  /// UCB1, on payoffs as a share of the range of rewards.
  [[nodiscard]] double promise(const Arm& arm, double scale) const {
    if (arm.pulls == 0) return HUGE_VAL;
    return arm.payoff / arm.pulls / scale +
           0.3 * std::sqrt(std::log(static_cast<double>(history_.size())) / arm.pulls);
  }

  /// The farthest new point within the arm's stride, short of any that is known.
  [[nodiscard]] std::optional<Point> step(const Arm& arm, const Point& from) const {
    std::optional<Point> farthest;
    Point point = from;
    for (std::ptrdiff_t length = 1; length <= arm.stride; ++length) {
      const std::ptrdiff_t at = point[arm.axis] += arm.direction;
      if (at < 0 || at >= std::ssize(grid_[arm.axis])) break;
      if (!rewards_.contains(point)) {
        farthest = point;
        continue;
      }
      if (farthest) (*farthest)[arm.axis] = from[arm.axis] + arm.direction * (length / 2);
      break;
    }
    return farthest;
  }

  double visit(const Point& point) {
    history_.push_back({spec_at(start_, grid_, point)});
    evaluate_(std::span(history_).last(1));
    return rewards_[point] = history_.back().reward;
  }

  const PolicySpec& start_;
  const Grid& grid_;
  const Evaluate& evaluate_;
  std::vector<Arm> arms_;
  std::map<Point, double> rewards_;
  std::vector<Evaluation> history_;
};

}  // namespace

double reward(const Simulated& with, const Simulated& without, const Weights& weights) {
  const auto change = [](double after, double before) {
    return before > 0 ? after / before - 1 : 0;
  };
  double sum =
      weights[5] * change(with.bytes_per_second, without.bytes_per_second) -
      weights[4] * change(with.counts.write_amplification(), without.counts.write_amplification());
  for (std::size_t i = 0; i < with.latency_ns.size(); ++i)
    sum -= weights[i] * change(with.latency_ns[i], without.latency_ns[i]);
  return sum / std::accumulate(weights.begin(), weights.end(), 0.0);
}

std::size_t size_of(const Grid& grid) {
  std::size_t size = 1;
  for (const auto& axis : grid) size *= axis.size();
  return size;
}

std::vector<Evaluation> search_exhaustively(const PolicySpec& start, const Grid& grid,
                                            const Evaluate& evaluate) {
  std::vector<Evaluation> all;
  for (std::size_t number = 0; number < size_of(grid); ++number) {
    Point point;
    for (std::size_t rest = number; const auto& axis : grid) {
      point.push_back(static_cast<std::ptrdiff_t>(rest % axis.size()));
      rest /= axis.size();
    }
    all.push_back({spec_at(start, grid, point)});
  }
  evaluate(all);
  return all;
}

std::vector<Evaluation> search_by_bandit(const PolicySpec& start, const Grid& grid,
                                         std::size_t evaluations, const Evaluate& evaluate) {
  Bandit bandit(start, grid, evaluate);
  while (bandit.history().size() < evaluations && bandit.pull()) {
  }
  return bandit.history();
}

}  // namespace flashcast::streams
