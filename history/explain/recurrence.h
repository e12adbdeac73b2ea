#pragma once

#include <span>

#include "history/history.h"

namespace flashcast::history {

/// How an episode stands among those of its device that have the same cause and program behind
/// them.
struct Recurrence {
  std::size_t series = 0;  ///< The place of the first of them.
  std::size_t count = 1;
  double every_s = 0;  ///< 0 unless those around it came at even intervals.
};

/// One for each. `episodes` are in order.
std::vector<Recurrence> find_recurrences(std::span<const EpisodeRef> episodes);

}  // namespace flashcast::history
