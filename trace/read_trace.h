#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "trace/trace.h"

namespace flashcast {

/// Calls `use` for each row, with progress, and then logs the trace's warnings.
void read_rows(Trace& trace, const std::function<void(const TraceRow&)>& use);
/// The same for a tool that takes one device. It throws, with the choices, if the trace has more.
void read_one_device(Trace& trace, const std::function<void(const TraceRow&)>& use);
void log_warnings(const Trace& trace);
/// Of every trace that this process has read, each with its trace's name. An answer rests on them
/// all, so it repeats them.
std::vector<std::string> logged_trace_warnings();

/// The value for a row's device, made when it is first needed.
template <typename Value, typename... Args>
Value& for_device(std::vector<std::unique_ptr<Value>>& values, const TraceRow& row,
                  const Args&... args) {
  if (row.device >= values.size()) values.resize(row.device + 1);
  if (!values[row.device]) values[row.device] = std::make_unique<Value>(args...);
  return *values[row.device];
}

/// The trace's name, with the device's if the trace has several.
std::string subject_name(const Trace& trace, std::uint32_t device);

}  // namespace flashcast
