#pragma once

#include <functional>

#include "tools/layout/problem.h"

namespace flashcast::layout {

enum class Shape : std::uint8_t {
  any,
  regular,  ///< Each object is spread evenly over some of the targets.
  whole,    ///< Each object is on one target.
};

struct LayoutAdvice {
  Layout layout;
  /// Both keep to the pins, but may not fit.
  Layout stripe_everything;
  Layout greedy;
  double headroom = 0;  ///< The share of the objects' `spare_bytes` that there is room for.
};

/// The layout that fits, keeps to the pins, and has the least highest utilisation that was found.
/// The same problem gives the same answer. Throws, with the reason, if it finds none.
LayoutAdvice advise(const Problem& problem, Shape shape,
                    const std::function<void(const std::string&)>& on_progress = {});

/// The same, with room for the objects' `spare_bytes`; or for half of them or none, if no layout
/// is found otherwise.
LayoutAdvice advise_with_headroom(const Problem& problem, Shape shape,
                                  const std::function<void(const std::string&)>& on_progress = {});

/// Each object is larger by that share of its `spare_bytes`.
Problem with_headroom(Problem problem, double share);

// Its steps. Each leaves pinned objects as they are.

/// A local optimum by NLopt, which may overfill a target slightly.
Layout solve_continuous(const Utilization& model, Layout start, int evaluations);

/// Takes each object in turn, the heaviest first, to its best regular layout of those that follow
/// its shares or relieve the idlest targets. Then tries every regular layout if
/// they are few, and otherwise anneals for about `effort` look-ups.
Layout regularize(const Utilization& model, const Layout& start, Shape shape, std::uint64_t effort,
                  std::uint64_t seed);

}  // namespace flashcast::layout
