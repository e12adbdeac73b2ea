#pragma once

#include <string>

#include "history/episodes/episode.h"
#include "history/processes.h"

namespace flashcast::history {

/// What an operator can do about an episode. Either part may be empty.
struct Advice {
  std::string words;
  std::string command{};  ///< One line for a POSIX shell, in which every name is quoted.
};

Advice advice_for(const std::string& device, const Episode& episode, Names names);

}  // namespace flashcast::history
