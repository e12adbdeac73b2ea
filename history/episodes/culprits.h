#pragma once

#include "history/episodes/load.h"

namespace flashcast::history {

/// The few that added most of that load, largest share first. Many of one family count as one.
std::vector<Culprit> rank_culprits(std::vector<Growth> growths);

}  // namespace flashcast::history
