#pragma once

#include <string>

#include "history/episodes/episode.h"
#include "history/processes.h"

namespace flashcast::history {

/// Who lost how much time, the cause and who caused it. Each claim is made only if the episode's
/// numbers bear it out.
std::string describe(const Episode& episode, Names names);

/// Its command line, cut short; or else its name.
std::string short_command(const Source& source);

}  // namespace flashcast::history
