#pragma once

#include "base/json.h"
#include "history/time_window.h"
#include "trace/trace.h"

namespace flashcast::explain {

/// The episodes of each device that overlap the window, as a daemon would give them. With
/// `timeline`, that key has what the daemon would answer to `history`. What precedes the window
/// still says what is usual.
Json explain_trace(Trace& trace, const TimeWindow& window, bool timeline);

}  // namespace flashcast::explain
