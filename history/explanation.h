#pragma once

#include <string>

#include "base/json.h"
#include "base/report/report.h"

namespace flashcast::explain {

/// Lays out what `explain_trace` or a daemon has answered. Its "timelines", if it has them, become
/// the page's plots.
report::Report explanation(const std::string& title, const Json& answer);

/// The plots of one of those timelines.
void add_plots(const Json& timeline, const Json& answer, report::Report& report);

/// Such as "sda, 14:05:03 to 14:05:09", or with seconds from `trace_start_unix_s`.
std::string episode_heading(const Json& episode, const Json& answer);

}  // namespace flashcast::explain
