#pragma once

#include <string>

#include "base/json.h"
#include "history/episode.h"

namespace flashcast::history {

/// Paths and process names are private. Cgroups are not.
enum class Names { shown, withheld };

/// Who suffered, the cause and who caused it, in a few sentences.
std::string describe(const Episode& episode, Names names);
Json episode_json(const std::string& device, const Episode& episode, Names names);

}  // namespace flashcast::history
