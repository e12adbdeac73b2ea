#pragma once

#include <string>

#include "base/json.h"
#include "base/report/report.h"

namespace flashcast::explain {

/// Lays out what `explain_trace` or a daemon has answered. The text has the worst few episodes, or
/// all. If the answer has a "timeline", the page starts with its plots.
report::Report explanation(const std::string& title, const Json& answer, bool shows_all = false);

/// Its sentences and what to do, as paragraphs.
void add_episode(const Json& episode, const Json& answer, report::Report& report);

/// Such as "sda, 14:05:03 to 14:05:09: 2.10 s lost, longest wait 635 ms".
std::string episode_heading(const Json& episode, const Json& answer);

}  // namespace flashcast::explain
