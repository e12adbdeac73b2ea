#pragma once

#include "base/json.h"
#include "history/history.h"

namespace flashcast::history {

/// A span in `columns` equal parts, for plots: rates and percentiles, the latency's histogram, and
/// with `names` the busiest processes. docs/topics.md lists the fields.
Json timeline_json(const Past& past, const TimeSpan& span, std::size_t columns, bool names);

/// The same for the host's waits: a list of the reasons that there were, each with the mean number
/// of threads that were blocked for it.
Json blocked_timeline_json(const Past& past, const TimeSpan& span, std::size_t columns);

}  // namespace flashcast::history
