#pragma once

#include "base/json.h"
#include "history/time_window.h"
#include "trace/trace.h"

namespace flashcast::explain {

/// The episodes of each device that overlap the window, as a daemon would give them. With
/// `timelines`, each device's is there too, under that key. What precedes the window still says
/// what is usual.
Json explain_trace(Trace& trace, const TimeWindow& window, bool timelines);

}  // namespace flashcast::explain
