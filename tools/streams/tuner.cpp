#include "tools/streams/tuner.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <optional>

namespace flashcast::streams {
namespace {

using Point = std::vector<std::ptrdiff_t>;  // A place on each axis of the grid.

PolicySpec spec_at(PolicySpec spec, const ParameterGrid& grid, const Point& point) {
  for (std::size_t axis = 0; axis < grid.size(); ++axis)
    spec.values[axis] = grid[axis][point[axis]];
  return spec;
}

Point point_number(std::size_t number, const ParameterGrid& grid) {
  Point point;
  for (const auto& axis : grid) {
    point.push_back(static_cast<std::ptrdiff_t>(number % axis.size()));
    number /= axis.size();
  }
  return point;
}

class Bandit {
 public:
  Bandit(const PolicySpec& start, const ParameterGrid& grid, const Evaluate& evaluate)
      : start_(start), grid_(grid), evaluate_(evaluate) {
    for (std::size_t axis = 0; axis < grid.size(); ++axis) {
      const auto at = std::ranges::lower_bound(grid[axis], start.values[axis]) - grid[axis].begin();
      here_.push_back(std::min(at, std::ssize(grid[axis]) - 1));
      for (const int direction : {-1, 1})
        arms_.push_back({axis, direction, std::ssize(grid[axis])});
    }
    visit(here_);
  }

  /// Returns false if every point has been seen.
  bool pull() {
    const auto [worst, best] = std::ranges::minmax(history_, {}, &ScoredSetting::reward);
    const double scale = std::max(best.reward - worst.reward, 1e-9);
    std::ranges::stable_sort(arms_, std::greater(),
                             [&](const Arm& arm) { return promise(arm, scale); });
    for (Arm& arm : arms_) {
      const std::optional<Point> to = step(arm, here_);
      if (!to) continue;
      const double gain = visit(*to) - rewards_[here_];
      ++arm.pulls;
      // A parameter that makes a difference is worth another look, even after a loss.
      arm.payoff += gain > 0 ? gain : -gain / 4;
      const std::ptrdiff_t taken = std::abs((*to)[arm.axis] - here_[arm.axis]);
      arm.stride = gain > 0 ? taken : gain < 0 ? taken / 2 : 0;
      if (gain <= 0) return true;
      here_ = *to;
      for (Arm& other : arms_) other.stride = std::max<std::ptrdiff_t>(other.stride, 1);
      return true;
    }
    return start_elsewhere();
  }

  [[nodiscard]] const std::vector<ScoredSetting>& history() const { return history_; }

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

  /// At the new point that looks best by the known ones near it, with a bonus for being far from
  /// them all.
  bool start_elsewhere() {
    const auto [worst, best] = std::ranges::minmax(history_, {}, &ScoredSetting::reward);
    double most = -HUGE_VAL;
    for (std::size_t number = 0; number < size_of(grid_); ++number) {
      const Point point = point_number(number, grid_);
      if (rewards_.contains(point)) continue;
      double nearest = HUGE_VAL;
      double weights = 0;
      double sum = 0;
      for (const auto& [known, value] : rewards_) {
        double square = 0;
        for (std::size_t axis = 0; axis < grid_.size(); ++axis)
          square += std::pow(static_cast<double>(point[axis] - known[axis]) /
                                 static_cast<double>(grid_[axis].size()),
                             2);
        nearest = std::min(nearest, std::sqrt(square));
        weights += 1 / (square * square);
        sum += value / (square * square);
      }
      const double hope = sum / weights + 0.3 * nearest * (best.reward - worst.reward);
      if (hope <= most) continue;
      most = hope;
      here_ = point;
    }
    if (rewards_.contains(here_)) return false;
    visit(here_);
    for (Arm& arm : arms_) arm.stride = 2;
    return true;
  }

  double visit(const Point& point) {
    history_.push_back({spec_at(start_, grid_, point)});
    evaluate_(std::span(history_).last(1));
    return rewards_[point] = history_.back().reward;
  }

  const PolicySpec& start_;
  const ParameterGrid& grid_;
  const Evaluate& evaluate_;
  Point here_;
  std::vector<Arm> arms_;
  std::map<Point, double> rewards_;
  std::vector<ScoredSetting> history_;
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

std::size_t size_of(const ParameterGrid& grid) {
  std::size_t size = 1;
  for (const auto& axis : grid) size *= axis.size();
  return size;
}

std::vector<ScoredSetting> search_exhaustively(const PolicySpec& start, const ParameterGrid& grid,
                                               const Evaluate& evaluate) {
  std::vector<ScoredSetting> all;
  all.reserve(size_of(grid));
  for (std::size_t number = 0; number < size_of(grid); ++number)
    all.push_back({spec_at(start, grid, point_number(number, grid))});
  evaluate(all);
  return all;
}

std::vector<ScoredSetting> search_by_bandit(const PolicySpec& start, const ParameterGrid& grid,
                                            std::size_t evaluations, const Evaluate& evaluate) {
  Bandit bandit(start, grid, evaluate);
  while (bandit.history().size() < evaluations && bandit.pull()) {
  }
  return bandit.history();
}

}  // namespace flashcast::streams
