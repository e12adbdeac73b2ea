// NLopt's part. Each object has a weight for each target, and its shares are those over their sum,
// which leaves only bounds as constraints. The highest utilisation is smoothed into a norm, and
// capacity is a penalty; both are sharpened in stages.

#include <nlopt.h>

#include <algorithm>
#include <cmath>
#include <memory>
#include <numeric>

#include "base/error.h"
#include "tools/layout/advisor.h"

namespace flashcast::layout {
namespace {

struct SmoothObjective {
  const Utilization& model;
  double power = 0;
  double penalty = 0;

  Layout shares_of(const double* weights, std::vector<double>& sums) const {
    const Problem& problem = model.problem();
    Layout layout(problem.objects.size(), problem.targets.size());
    std::copy_n(weights, layout.all().size(), layout.all().begin());
    sums.clear();
    for (std::size_t i = 0; i < problem.objects.size(); ++i) {
      // So that no row is all zeros.
      for (double& share : layout[i]) share += problem.pins[i] == 0 ? 1e-12 : 0;
      sums.push_back(std::accumulate(layout[i].begin(), layout[i].end(), 0.0));
      for (double& share : layout[i]) share /= sums.back();
    }
    return layout;
  }

  double operator()(const double* weights, double* gradient) const {
    const Problem& problem = model.problem();
    const std::size_t objects = problem.objects.size();
    const std::size_t targets = problem.targets.size();
    std::vector<double> sums;
    const Layout layout = shares_of(weights, sums);
    Layout by_rivals = model.rival_rates(layout);
    Layout slopes(objects, targets);
    std::vector<double> totals(targets, 1e-300);
    for (std::size_t i = 0; i < objects; ++i) {
      for (std::size_t j = 0; j < targets; ++j) {
        const Utilization::Load load = model.load(i, j, layout[i][j], by_rivals[i][j]);
        totals[j] += load.value;
        slopes[i][j] = load.by_share;
        by_rivals[i][j] = load.by_rival_rate;
      }
    }
    for (std::size_t i = 0; i < objects; ++i) {
      for (const auto& [other, overlap] : problem.objects[i].overlaps) {
        const double rate = overlap * model.rate(other);
        for (std::size_t j = 0; j < targets; ++j) slopes[other][j] += rate * by_rivals[i][j];
      }
    }

    const double highest = std::ranges::max(totals);
    double norm = 0;
    for (const double total : totals) norm += std::pow(total / highest, power);
    double value = std::log(highest) + std::log(norm) / power;
    std::vector<double> by_bytes = used_bytes(problem, layout);
    for (std::size_t j = 0; j < targets; ++j) {
      const double excess = std::max(by_bytes[j] / problem.targets[j].bytes - 0.995, 0.0);
      value += penalty * excess * excess;
      by_bytes[j] = 2 * penalty * excess / problem.targets[j].bytes;
      totals[j] = std::pow(totals[j] / highest, power - 1) / (highest * norm);
    }
    for (std::size_t i = 0; gradient != nullptr && i < objects; ++i) {
      for (std::size_t j = 0; j < targets; ++j)
        slopes[i][j] = totals[j] * slopes[i][j] + by_bytes[j] * problem.objects[i].bytes;
      const double mean =
          std::inner_product(slopes[i].begin(), slopes[i].end(), layout[i].begin(), 0.0);
      for (const double slope : slopes[i])
        *gradient++ = problem.pins[i] != 0 ? 0 : (slope - mean) / sums[i];
    }
    return value;
  }
};

}  // namespace

Layout solve_continuous(const Utilization& model, Layout start, int evaluations) {
  constexpr std::array kStages{std::pair{8.0, 10.0}, std::pair{40.0, 100.0},
                               std::pair{300.0, 2000.0}};
  std::vector<double>& weights = start.all();
  SmoothObjective objective{model};
  const std::unique_ptr<nlopt_opt_s, void (*)(nlopt_opt)> solver(
      nlopt_create(NLOPT_LD_MMA, static_cast<unsigned>(weights.size())), nlopt_destroy);
  if (!solver) throw Error("cannot start NLopt");
  nlopt_set_lower_bounds1(solver.get(), 0);
  nlopt_set_upper_bounds1(solver.get(), 1);
  nlopt_set_maxeval(solver.get(), evaluations / static_cast<int>(kStages.size()));
  nlopt_set_ftol_abs(solver.get(), 1e-7);
  nlopt_set_min_objective(
      solver.get(),
      [](unsigned, const double* at, double* gradient, void* self) {
        return (*static_cast<SmoothObjective*>(self))(at, gradient);
      },
      &objective);
  for (const auto& stage : kStages) {
    std::tie(objective.power, objective.penalty) = stage;
    // However it ends, it leaves its best point, which the caller judges for itself.
    double value = 0;
    nlopt_optimize(solver.get(), weights.data(), &value);
  }
  std::vector<double> sums;
  return objective.shares_of(weights.data(), sums);
}

}  // namespace flashcast::layout
