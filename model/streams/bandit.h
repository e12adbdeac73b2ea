// Tuning a policy's parameters, after section 6 of Bhimani et al., "Auto-tuning Parameters for
// Emerging Multi-Stream Flash-based Storage Drives Through New I/O Pattern Generations".
#pragma once

#include <map>
#include <optional>
#include <vector>

#include "model/streams/policy_spec.h"

namespace flashcast::streams {

struct ScoredSetting {
  PolicySpec spec;
  double reward = 0;
};

/// The values to try for each parameter.
using ParameterGrid = std::vector<std::vector<std::uint64_t>>;

std::size_t size_of(const ParameterGrid& grid);
/// `number` is below the grid's size.
PolicySpec setting_number(std::size_t number, const PolicySpec& of_kind, const ParameterGrid& grid);

/// Each arm moves one parameter of the present setting up or down, and a gain is kept. An arm takes
/// shorter steps when it fails. When none has a step left, the climb starts elsewhere. The same
/// rewards always lead to the same settings.
class Bandit {
 public:
  Bandit(PolicySpec start, ParameterGrid grid);

  /// The setting to try next, which at first is the start. Nothing once all have been tried.
  [[nodiscard]] std::optional<PolicySpec> next() const;
  /// Takes that setting's reward.
  void learn(double reward);

  [[nodiscard]] const std::vector<ScoredSetting>& history() const { return history_; }

 private:
  using Point = std::vector<std::ptrdiff_t>;  ///< A place on each axis of the grid.
  struct Arm {
    std::size_t axis;
    int direction;
    std::ptrdiff_t stride;
    double pulls = 0;
    double payoff = 0;
  };

  void credit(Arm& arm, const Point& to);
  void choose_next();
  /// UCB1, on payoffs as a share of the range of rewards.
  [[nodiscard]] double promise(const Arm& arm, double scale) const;
  /// The farthest new point within the arm's stride, short of any that is known.
  [[nodiscard]] std::optional<Point> step(const Arm& arm, const Point& from) const;
  /// The new point that looks best by the known ones near it, with a bonus for being far from them
  /// all.
  [[nodiscard]] std::optional<Point> elsewhere() const;

  PolicySpec start_;
  ParameterGrid grid_;
  Point here_;
  std::optional<Point> next_;
  std::optional<std::size_t> pulled_;  ///< The arm that leads there, unless a climb starts there.
  std::vector<Arm> arms_;
  std::map<Point, double> rewards_;
  std::vector<ScoredSetting> history_;
};

}  // namespace flashcast::streams
