#pragma once

#include "base/io/output_file.h"
#include "tools/evaluate/trace_predictor.h"
#include "trace/trace.h"

namespace flashcast {

struct PredictedTrace {
  std::uint64_t rows = 0;
  std::uint64_t rows_with_latency = 0;
  std::uint64_t untrained_rows = 0;  ///< The moving average answered these.
  std::uint64_t model_version = 0;   ///< The highest of any device.
};

/// Writes the trace as CSV, with each row's predicted latency and p99 bound added.
PredictedTrace predict_trace(Trace& trace, TracePlan plan, OutputFile& output);

}  // namespace flashcast
