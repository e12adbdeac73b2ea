#pragma once

// The flags of every command that reads a trace.

#include "base/process/command_line.h"
#include "trace/trace.h"

namespace flashcast {

/// `options`, followed by --format, --columns, --member and --reorder-window. The caller has its
/// own
/// --device.
std::vector<Option> with_format_options(std::vector<Option> options);

TraceOptions trace_options_from(const Arguments& arguments);
/// The same, for a reader that needs each range of a discard.
TraceOptions trace_options_with_ranges(const Arguments& arguments);

}  // namespace flashcast
