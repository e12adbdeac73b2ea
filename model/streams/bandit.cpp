#include "model/streams/bandit.h"

#include <algorithm>
#include <cmath>

namespace flashcast::streams {
namespace {

PolicySpec spec_at(PolicySpec spec, const ParameterGrid& grid,
                   const std::vector<std::ptrdiff_t>& point) {
  for (std::size_t axis = 0; axis < grid.size(); ++axis)
    spec.values[axis] = grid[axis][point[axis]];
  return spec;
}

std::vector<std::ptrdiff_t> point_number(std::size_t number, const ParameterGrid& grid) {
  std::vector<std::ptrdiff_t> point;
  for (const auto& axis : grid) {
    point.push_back(static_cast<std::ptrdiff_t>(number % axis.size()));
    number /= axis.size();
  }
  return point;
}

}  // namespace

std::size_t size_of(const ParameterGrid& grid) {
  std::size_t size = 1;
  for (const auto& axis : grid) size *= axis.size();
  return size;
}

PolicySpec setting_number(std::size_t number, const PolicySpec& of_kind,
                          const ParameterGrid& grid) {
  return spec_at(of_kind, grid, point_number(number, grid));
}

Bandit::Bandit(PolicySpec start, ParameterGrid grid)
    : start_(std::move(start)), grid_(std::move(grid)) {
  for (std::size_t axis = 0; axis < grid_.size(); ++axis) {
    const auto at =
        std::ranges::lower_bound(grid_[axis], start_.values[axis]) - grid_[axis].begin();
    here_.push_back(std::min(at, std::ssize(grid_[axis]) - 1));
    for (const int direction : {-1, 1}) arms_.push_back({axis, direction, std::ssize(grid_[axis])});
  }
  next_ = here_;
}

std::optional<PolicySpec> Bandit::next() const {
  return next_ ? std::optional(spec_at(start_, grid_, *next_)) : std::nullopt;
}

void Bandit::learn(double reward) {
  if (!next_) return;
  const Point tried = *next_;
  history_.push_back({spec_at(start_, grid_, tried), reward});
  rewards_[tried] = reward;
  if (pulled_) {
    credit(arms_[*pulled_], tried);
  } else if (history_.size() > 1) {
    here_ = tried;
    for (Arm& arm : arms_) arm.stride = 2;
  }
  choose_next();
}

void Bandit::credit(Arm& arm, const Point& to) {
  const double gain = rewards_[to] - rewards_[here_];
  ++arm.pulls;
  // A parameter that makes a difference is worth another look, even after a loss.
  arm.payoff += gain > 0 ? gain : -gain / 4;
  const std::ptrdiff_t taken = std::abs(to[arm.axis] - here_[arm.axis]);
  arm.stride = gain > 0 ? taken : gain < 0 ? taken / 2 : 0;
  if (gain <= 0) return;
  here_ = to;
  for (Arm& other : arms_) other.stride = std::max<std::ptrdiff_t>(other.stride, 1);
}

void Bandit::choose_next() {
  const auto [worst, best] = std::ranges::minmax(history_, {}, &ScoredSetting::reward);
  const double scale = std::max(best.reward - worst.reward, 1e-9);
  std::ranges::stable_sort(arms_, std::greater(),
                           [&](const Arm& arm) { return promise(arm, scale); });
  for (std::size_t arm = 0; arm < arms_.size(); ++arm) {
    pulled_ = arm;
    next_ = step(arms_[arm], here_);
    if (next_) return;
  }
  pulled_.reset();
  next_ = elsewhere();
}

double Bandit::promise(const Arm& arm, double scale) const {
  if (arm.pulls == 0) return HUGE_VAL;
  return arm.payoff / arm.pulls / scale +
         0.3 * std::sqrt(std::log(static_cast<double>(history_.size())) / arm.pulls);
}

std::optional<Bandit::Point> Bandit::step(const Arm& arm, const Point& from) const {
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

std::optional<Bandit::Point> Bandit::elsewhere() const {
  std::optional<Point> chosen;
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
    chosen = point;
  }
  return chosen;
}

}  // namespace flashcast::streams
