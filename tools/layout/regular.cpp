#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "base/scramble.h"
#include "tools/layout/advisor.h"

namespace flashcast::layout {
namespace {

/// A layout whose utilisations are kept up to date, at the cost of only what a change touches.
class LiveLayout {
 public:
  LiveLayout(const Utilization& model, const Layout& start)
      : model_(model),
        problem_(model.problem()),
        layout_(start),
        rivals_(model.rival_rates(start)),
        loads_(start),
        totals_(problem_.targets.size()),
        bytes_(used_bytes(problem_, start)),
        disturbs_(problem_.objects.size()) {
    for (std::uint32_t i = 0; i < problem_.objects.size(); ++i) {
      for (const auto& [other, overlap] : problem_.objects[i].overlaps)
        disturbs_[other].emplace_back(i, overlap);
      for (std::size_t j = 0; j < totals_.size(); ++j)
        totals_[j] += loads_[i][j] = model.load(i, j, start[i][j], rivals_[i][j]).value;
    }
  }

  void spread(std::size_t object, TargetSet over) {
    for (std::size_t j = 0; j < totals_.size(); ++j) {
      const double share = (over >> j & 1) != 0 ? 1.0 / std::popcount(over) : 0;
      const double change = share - std::exchange(layout_[object][j], share);
      if (change == 0) continue;
      bytes_[j] += change * problem_.objects[object].bytes;
      refresh(object, j);
      for (const auto& [other, overlap] : disturbs_[object]) {
        rivals_[other][j] += change * overlap * model_.rate(object);
        if (layout_[other][j] > 0) refresh(other, j);
      }
      work += disturbs_[object].size() / 8;
    }
    work += 1 + totals_.size() / 8;
  }

  /// The sum of the shares by which targets are overfull.
  [[nodiscard]] double excess() const {
    double sum = 0;
    for (std::size_t j = 0; j < bytes_.size(); ++j)
      sum += std::max(bytes_[j] / problem_.targets[j].bytes - 1 - 1e-13, 0.0);
    return sum;
  }

  [[nodiscard]] double highest() const { return std::max(std::ranges::max(totals_), 1e-300); }

  /// The logarithm of a norm, which unlike the highest also rewards relieving the second highest.
  [[nodiscard]] double strain() const {
    const double most = highest();
    double norm = 1e-9;
    for (const double total : totals_) {
      double term = total / most;
      for (int squarings = 0; squarings < 5; ++squarings) term *= term;
      norm += term;
    }
    const double over = excess();
    return speed_weight * (std::log(most) + std::log(norm) / 32) +
           (over > 0 ? overfill_penalty + 10 * over : 0);
  }

  [[nodiscard]] const Layout& layout() const { return layout_; }
  [[nodiscard]] const std::vector<double>& totals() const { return totals_; }
  [[nodiscard]] double load_of(std::size_t object) const {
    return std::accumulate(loads_[object].begin(), loads_[object].end(), 0.0);
  }

  std::uint64_t work = 0;
  double speed_weight = 1;
  double overfill_penalty = 0.2;  ///< Low enough to pass through a layout that does not fit.

 private:
  void refresh(std::size_t object, std::size_t target) {
    const double share = layout_[object][target];
    const double load =
        share > 0 ? model_.load(object, target, share, rivals_[object][target]).value : 0;
    totals_[target] += load - std::exchange(loads_[object][target], load);
    ++work;
  }

  const Utilization& model_;
  const Problem& problem_;
  Layout layout_;
  Layout rivals_;
  Layout loads_;
  std::vector<double> totals_;
  std::vector<double> bytes_;
  std::vector<std::vector<std::pair<std::uint32_t, float>>> disturbs_;
};

TargetSet best_set_for(LiveLayout& live, std::size_t object, Shape shape) {
  const std::vector<double> shares(live.layout()[object].begin(), live.layout()[object].end());
  std::vector<double> idleness = live.totals();
  for (double& each : idleness) each = -each;
  std::pair<double, TargetSet> best{HUGE_VAL, 1};
  for (const std::vector<double>* merit : {&shares, &std::as_const(idleness)}) {
    std::vector<std::size_t> order(shares.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, std::greater(), [&](std::size_t j) { return (*merit)[j]; });
    TargetSet set = 0;
    for (std::size_t count = 1; count <= order.size(); ++count) {
      set = (shape == Shape::whole ? 0 : set) | TargetSet{1} << order[count - 1];
      // Wide stripes differ little, and cost the most to try.
      if (shape != Shape::whole && count > 8 && count < order.size() && !std::has_single_bit(count))
        continue;
      live.spread(object, set);
      best = std::min(best, {live.strain(), set});
    }
  }
  return best.second;
}

class SetAnnealing {
 public:
  SetAnnealing(LiveLayout& live, std::vector<TargetSet>& sets, std::span<const std::size_t> movable,
               Shape shape, std::uint64_t seed)
      : live_(live), sets_(sets), movable_(movable), shape_(shape), state_(seed << 40) {}

  /// Leaves the best sets that it met. `warmth` scales how much worse a step may be at first.
  void run(std::uint64_t effort, double warmth) {
    std::vector<TargetSet> best = sets_;
    std::pair best_merit(live_.excess(), live_.highest());
    double strain = live_.strain();
    const double heat = warmth / static_cast<double>(movable_.size());
    for (live_.work = 0; live_.work < effort;) {
      const double left = 1 - static_cast<double>(live_.work) / static_cast<double>(effort);
      const std::vector<std::pair<std::size_t, TargetSet>>& undo = step();
      const double now = live_.strain();
      if (const std::pair merit(live_.excess(), live_.highest()); merit < best_merit)
        std::tie(best_merit, best) = std::tie(merit, sets_);
      if (now <= strain - heat * left * left * left *
                              std::log(static_cast<double>(1 + below(1000)) / 1000)) {
        strain = now;
        continue;
      }
      for (auto change = undo.rbegin(); change != undo.rend(); ++change)
        live_.spread(change->first, sets_[change->first] = change->second);
    }
    sets_ = std::move(best);
    for (const std::size_t object : movable_) live_.spread(object, sets_[object]);
  }

 private:
  std::size_t below(std::size_t end) { return scramble(++state_) % end; }
  TargetSet any_target() { return TargetSet{1} << below(live_.totals().size()); }

  void change(std::size_t object, TargetSet set) {
    undo_.emplace_back(object, std::exchange(sets_[object], set));
    live_.spread(object, set);
  }

  TargetSet near(TargetSet set) {
    const std::size_t kind = below(8);
    if (shape_ == Shape::whole || kind == 0) return any_target();
    if (kind == 1 && live_.totals().size() <= 8)
      return 1 + below((std::size_t{1} << live_.totals().size()) - 1);
    TargetSet next = set ^ any_target();
    if (kind > 3) {
      TargetSet rest = set;
      for (std::size_t skip = below(std::popcount(set)); skip > 0; --skip) rest &= rest - 1;
      next = (set & ~(rest & -rest)) | any_target();
    }
    return next != 0 ? next : any_target();
  }

  /// Changes one object or two, or swaps their sets.
  const std::vector<std::pair<std::size_t, TargetSet>>& step() {
    undo_.clear();
    // The heavy ones, which come first, matter most.
    const std::size_t first = movable_[below(1 + below(movable_.size()))];
    const std::size_t second = movable_[below(movable_.size())];
    const TargetSet was = sets_[first];
    const std::size_t kind = below(4);
    change(first, kind == 0 ? sets_[second] : near(was));
    if (kind <= 1) change(second, kind == 0 ? was : near(sets_[second]));
    return undo_;
  }

  LiveLayout& live_;
  std::vector<TargetSet>& sets_;
  std::span<const std::size_t> movable_;
  Shape shape_;
  std::uint64_t state_;
  std::vector<std::pair<std::size_t, TargetSet>> undo_;
};

void anneal(LiveLayout& live, std::vector<TargetSet>& sets, std::span<const std::size_t> movable,
            Shape shape, std::uint64_t effort, std::uint64_t seed) {
  SetAnnealing annealing(live, sets, movable, shape, seed);
  // A small problem has effort to spare for fresh starts, hot enough to leave any local optimum.
  const std::uint64_t rounds = std::clamp<std::uint64_t>(
      effort / (50 * movable.size() * movable.size() * live.totals().size()), 1, 24);
  for (std::uint64_t round = 0; round < rounds; ++round) {
    live.overfill_penalty = std::array{0.2, 2.0, 8.0}[round % 3];
    annealing.run(effort / rounds, std::array{0.5, 2.0, 8.0, 32.0}[round % 4]);
  }
  // Where room is short, the quickest layouts may be far from any that fits. Then it packs first.
  if (live.excess() > 0) {
    live.speed_weight = 0;
    annealing.run(effort / 2, 8);
    live.speed_weight = 1;
    live.overfill_penalty = 100;
    annealing.run(effort / 2, 0.5);
  }
}

constexpr double kMostEnumerated = 300'000;

/// Counts through every choice of sets, and leaves the best.
void try_all(LiveLayout& live, std::vector<TargetSet>& sets, std::span<const std::size_t> movable,
             Shape shape) {
  const std::size_t targets = live.totals().size();
  const TargetSet last =
      shape == Shape::whole ? TargetSet{1} << (targets - 1) : ~TargetSet{0} >> (64 - targets);
  std::vector<TargetSet> best = sets;
  std::pair best_merit(live.excess(), live.highest());
  for (const std::size_t i : movable) live.spread(i, sets[i] = 1);
  for (bool more = true; more;) {
    // Rounding must not displace the start, which has balanced the other targets too.
    if (std::pair(live.excess(), live.highest() * (1 + 1e-9)) < best_merit) {
      best_merit = {live.excess(), live.highest()};
      best = sets;
    }
    more = std::ranges::any_of(movable, [&](std::size_t i) {
      const bool wraps = sets[i] == last;
      live.spread(i, sets[i] = wraps ? 1 : (shape == Shape::whole ? 2 * sets[i] : sets[i] + 1));
      return !wraps;
    });
  }
  sets = std::move(best);
}

}  // namespace

Layout regularize(const Utilization& model, const Layout& start, Shape shape, std::uint64_t effort,
                  std::uint64_t seed) {
  const Problem& problem = model.problem();
  LiveLayout live(model, start);
  std::vector<TargetSet> sets = problem.pins;
  std::vector<std::size_t> movable;
  for (std::size_t i = 0; i < sets.size(); ++i) {
    if (sets[i] == 0) movable.push_back(i);
  }
  std::ranges::stable_sort(movable, std::greater(), [&](std::size_t i) { return live.load_of(i); });
  for (const std::size_t i : movable) live.spread(i, sets[i] = best_set_for(live, i, shape));
  const auto targets = static_cast<double>(problem.targets.size());
  if (std::pow(shape == Shape::whole ? targets : std::exp2(targets) - 1, movable.size()) <=
      kMostEnumerated) {
    try_all(live, sets, movable, shape);
  } else {
    anneal(live, sets, movable, shape, effort, seed);
  }
  Layout layout = start;
  for (std::size_t i = 0; i < sets.size(); ++i) layout.spread(i, sets[i]);
  return layout;
}

}  // namespace flashcast::layout
