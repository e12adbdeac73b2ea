// docs/topics.md lists the fields.
#pragma once

#include <span>

#include "base/json.h"
#include "history/history.h"
#include "history/processes.h"

namespace flashcast::history {

Json episode_json(const std::string& device, const Episode& episode, Names names);

/// Adds to `list` those of a device's episodes that overlap the span, each with how it recurs among
/// them all, and keeps it in order of time.
void add_episodes_json(const std::string& device, std::span<const EpisodeRef> episodes,
                       const TimeSpan& span, Names names, Json& list);

/// For an answer whose episodes go by latency. `why` can follow "because".
std::string warning_of_no_waits(const std::string& why);

}  // namespace flashcast::history
