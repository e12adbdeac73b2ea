#pragma once

#include "base/json.h"
#include "history/time_window.h"

namespace flashcast::history {

/// What the daemon would answer to `blocked`. Throws if the trace has no waits.
Json recorded_waits(Trace& trace, const TimeWindow& window, std::size_t most_processes);

}  // namespace flashcast::history
