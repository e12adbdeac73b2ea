#pragma once

#include "tools/layout/description.h"
#include "tools/layout/extent_map.h"
#include "trace/trace.h"

namespace flashcast::layout {

/// Gives each read and write of the trace to the object that `map` has at its address, or to a last
/// one named "unmapped". Throws if none falls on an object.
WorkloadDescription describe_trace(Trace& trace, const ExtentMap& map, std::vector<Object> objects);

}  // namespace flashcast::layout
