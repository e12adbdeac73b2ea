#include "tools/layout/advisor.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "base/error.h"
#include "base/text.h"

namespace flashcast::layout {
namespace {

Layout only_pinned(const Problem& problem) {
  Layout layout(problem.objects.size(), problem.targets.size());
  for (std::size_t i = 0; i < problem.objects.size(); ++i) layout.spread(i, problem.pins[i]);
  return layout;
}

/// What is not pinned is spread in proportion to `weights`.
Layout spread_by(const Problem& problem, std::vector<double> weights) {
  const double sum = std::accumulate(weights.begin(), weights.end(), 0.0);
  for (double& weight : weights)
    weight = sum > 0 ? weight / sum : 1.0 / static_cast<double>(weights.size());
  Layout layout = only_pinned(problem);
  for (std::size_t i = 0; i < problem.objects.size(); ++i) {
    if (problem.pins[i] == 0) std::ranges::copy(weights, layout[i].begin());
  }
  return layout;
}

/// The bytes that the pins leave on each target. Throws if the objects cannot fit in any way.
std::vector<double> room_after_pins(const Problem& problem, Shape shape) {
  std::vector<double> room = used_bytes(problem, only_pinned(problem));
  double needed = 0;
  double capacity = 0;
  for (std::size_t j = 0; j < room.size(); ++j) {
    const StorageTarget& target = problem.targets[j];
    if (room[j] > target.bytes * (1 + 1e-12)) {
      throw Error(fmt::format("the objects that are pinned to {} take {}, and it has {}",
                              quote(target.name), format_size(room[j]), format_size(target.bytes)));
    }
    room[j] = std::max(target.bytes - room[j], 0.0);
    capacity += target.bytes;
  }
  for (std::size_t i = 0; i < problem.objects.size(); ++i) {
    const Object& object = problem.objects[i];
    needed += object.bytes;
    if (problem.pins[i] == 0 &&
        object.bytes > (shape == Shape::whole ? std::ranges::max(room) : capacity)) {
      throw Error(fmt::format(
          "{} takes {}, and cannot fit on {}", quote(object.name), format_size(object.bytes),
          shape == Shape::whole ? "any one target" : "all the targets together"));
    }
  }
  if (needed > capacity)
    throw Error(fmt::format("the objects cannot fit: they take {}, and the targets have {}",
                            format_size(needed), format_size(capacity)));
  return room;
}

/// Ozmen's start: busiest first, each whole on the target with the fewest requests that has
/// room.
Layout greedy_layout(const Utilization& model, std::vector<double> room) {
  const Problem& problem = model.problem();
  Layout layout = only_pinned(problem);
  std::vector<std::size_t> order(problem.objects.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, std::greater(), [&](std::size_t i) {
    return std::pair(problem.pins[i] != 0, model.rate(i));
  });
  std::vector<double> rates(room.size());
  for (const std::size_t i : order) {
    if (problem.pins[i] == 0) {
      const auto burden = [&](std::size_t j) {
        return std::pair(std::max(problem.objects[i].bytes - room[j], 0.0), rates[j]);
      };
      std::size_t best = 0;
      for (std::size_t j = 1; j < room.size(); ++j) best = burden(j) < burden(best) ? j : best;
      layout[i][best] = 1;
      room[best] -= problem.objects[i].bytes;
    }
    for (std::size_t j = 0; j < rates.size(); ++j) rates[j] += model.rate(i) * layout[i][j];
  }
  return layout;
}

/// Rounds the shares to hundredths, as no one could apply finer ones.
void round_shares(const Problem& problem, Layout& layout) {
  for (std::size_t i = 0; i < problem.objects.size(); ++i) {
    if (problem.pins[i] != 0) continue;
    double left = 1;
    for (double& share : layout[i]) left -= share = std::floor(100 * share + 0.5) / 100;
    for (; left < -0.005; left += 0.01) *std::ranges::max_element(layout[i]) -= 0.01;
    *std::ranges::max_element(layout[i]) += left;
  }
}

/// Moves the excess of overfull targets to those with room, from the objects with the fewest
/// requests for each byte.
void make_fit(const Utilization& model, Layout& layout) {
  const Problem& problem = model.problem();
  std::vector<double> room = used_bytes(problem, layout);
  std::vector<std::size_t> order;
  for (std::size_t j = 0; j < room.size(); ++j) room[j] = problem.targets[j].bytes - room[j];
  for (std::size_t i = 0; i < problem.objects.size(); ++i) {
    if (problem.pins[i] == 0 && problem.objects[i].bytes > 0) order.push_back(i);
  }
  std::ranges::stable_sort(order, {},
                           [&](std::size_t i) { return model.rate(i) / problem.objects[i].bytes; });
  for (const std::size_t i : order) {
    const double bytes = problem.objects[i].bytes;
    for (std::size_t from = 0; from < room.size(); ++from) {
      for (std::size_t tries = 0; tries < room.size() && room[from] < 0 && layout[i][from] > 0;
           ++tries) {
        const std::size_t to = std::ranges::max_element(room) - room.begin();
        const double moved =
            std::clamp(std::min(-room[from], room[to]) / bytes, 0.0, layout[i][from]);
        layout[i][from] -= moved;
        layout[i][to] += moved;
        room[from] += moved * bytes;
        room[to] -= moved * bytes;
      }
    }
  }
}

class Best {
 public:
  explicit Best(const Utilization& model) : model_(model) {}

  void offer(const Layout& candidate) {
    if (!fits(model_.problem(), candidate)) return;
    // What came first is simpler, so a later one has to be better by a little.
    const std::vector<double> all = model_.of(candidate);
    const double highest = std::ranges::max(all);
    const double squares = std::inner_product(all.begin(), all.end(), all.begin(), 0.0);
    // Where a pin decides the highest, the other targets still count.
    if (highest < highest_ * 0.999 || (highest <= highest_ && squares < squares_ * 0.999)) {
      highest_ = highest;
      squares_ = squares;
      layout = candidate;
    }
  }

  std::optional<Layout> layout;

 private:
  const Utilization& model_;
  double highest_ = HUGE_VAL;
  double squares_ = HUGE_VAL;
};

}  // namespace

LayoutAdvice advise(const Problem& problem, Shape shape,
                    const std::function<void(const std::string&)>& on_progress) {
  const std::vector<double> room = room_after_pins(problem, shape);
  const Utilization model(problem);
  const Layout everywhere = spread_by(problem, std::vector<double>(room.size(), 1));
  const Layout greedy = greedy_layout(model, room);
  const Layout by_room = spread_by(problem, room);

  // Effort is counted in work and not in time, so that the answer never varies.
  const std::size_t cells = problem.objects.size() * room.size();
  std::size_t overlaps = 0;
  for (const Object& object : problem.objects) overlaps += object.overlaps.size();
  const auto evaluations = static_cast<int>(
      std::clamp<std::size_t>(20'000'000 / (cells + overlaps * room.size() / 40), 45, 450));
  const std::uint64_t effort = std::clamp<std::uint64_t>(1500 * cells, 100'000, 25'000'000);

  Best general(model);
  Best regular(model);
  regular.offer(greedy);
  if (shape != Shape::whole) regular.offer(everywhere);
  const std::array starts{&greedy, &everywhere, &by_room};
  for (std::size_t number = 0; number < starts.size(); ++number) {
    if (on_progress) on_progress(fmt::format("start {} of {}", number + 1, starts.size()));
    Layout solved = solve_continuous(model, *starts[number], evaluations);
    round_shares(problem, solved);
    make_fit(model, solved);
    general.offer(solved);
    regular.offer(regularize(model, solved, shape == Shape::any ? Shape::regular : shape, effort,
                             number + 1));
  }
  if (shape != Shape::any) {
    if (regular.layout) return {*regular.layout, everywhere, greedy};
    throw Error(fmt::format("the targets are so full that no {} layout was found to fit",
                            shape == Shape::whole ? "unstriped" : "regular"),
                "allow any shares, or add room");
  }
  Best best = regular;
  if (regular.layout) {
    Layout polished = solve_continuous(model, *regular.layout, evaluations);
    round_shares(problem, polished);
    make_fit(model, polished);
    best.offer(polished);
  }
  if (general.layout) best.offer(*general.layout);
  best.offer(by_room);
  return {best.layout.value_or(by_room), everywhere, greedy};
}

Problem with_headroom(Problem problem, double share) {
  for (Object& object : problem.objects) object.bytes += share * spare_bytes(object);
  return problem;
}

LayoutAdvice advise_with_headroom(const Problem& problem, Shape shape,
                                  const std::function<void(const std::string&)>& on_progress) {
  for (const double share : {1.0, 0.5}) {
    try {
      LayoutAdvice advice = advise(with_headroom(problem, share), shape, on_progress);
      advice.headroom = share;
      return advice;
    } catch (const Error&) {
      continue;  // If it does not fit without any, that error has the true sizes.
    }
  }
  return advise(problem, shape, on_progress);
}

}  // namespace flashcast::layout
