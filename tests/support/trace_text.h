#pragma once

#include <string>

#include "base/io/byte_stream.h"
#include "trace/trace_writer.h"

namespace flashcast::testing {

/// Named t.csv, and giving `step` bytes at a time, as a pipe may.
std::unique_ptr<ByteStream> stream_of(std::string bytes, std::size_t step = 1 << 20);

/// The rest of the trace in the five standard columns.
std::string rows_of(Trace& trace);

std::string normalized(const std::string& file, std::size_t step = 3,
                       const TraceOptions& options = {});

}  // namespace flashcast::testing
