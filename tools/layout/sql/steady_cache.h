#pragma once

// A large page cache takes far longer to fill than a simulation can run. This works out what it
// would hold in the end.

#include <algorithm>
#include <span>
#include <vector>

namespace flashcast::sql {

/// How far a run that began with an empty cache has read a relation, in pages.
struct Filling {
  double pages = 0;  ///< 0 if the workload does not use it.
  double read = 0;
  double read_lately = 0;  ///< In the second half of the run.

  [[nodiscard]] double left() const { return std::max(pages - read, 0.0); }
};

/// For each relation, the share of its unread pages that come to lie in `room` free pages. If they
/// do not all fit, a page that is asked for at the rate r is there with the chance 1 - exp(-r T),
/// where T is the time that just fills the room (Che, Tung and Wang, "Hierarchical Web Caching
/// Systems: Modeling, Design and Experimental Results").
std::vector<double> steady_shares(std::span<const Filling> relations, double room);

}  // namespace flashcast::sql
