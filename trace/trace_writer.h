#pragma once

#include <functional>
#include <span>
#include <string>
#include <vector>

#include "base/io/output_file.h"
#include "trace/trace.h"

namespace flashcast {

inline constexpr std::string_view kTraceCsvHeader = "time_ns,op,offset,size,latency_ns";

/// Writes a trace's rows as trace CSV, with the caller's own columns after the standard five, and
/// then whatever else the trace knows.
class TraceCsvWriter {
 public:
  /// Writes the header. A further column with one of the `added` names is replaced.
  TraceCsvWriter(OutputFile& output, const Trace& trace, std::span<const std::string> added = {});

  /// `added` has a comma before each value.
  void write(const TraceRow& row, std::string_view added = {});

 private:
  void append_kept(std::string& line, const TraceRow& row) const;

  OutputFile& output_;
  const TraceInfo& info_;
  bool names_device_;
  bool adds_sources_;
  bool adds_read_ages_;
  bool adds_identities_;
  std::vector<bool> kept_;  ///< Of the further columns; empty if all are.
};

/// Appends the five standard columns, without a newline.
void append_trace_row(std::string& line, const TracedRequest& row);

/// Each writes the rest of `trace`, and calls `on_row` as it goes.
void write_trace_csv(Trace& trace, OutputFile& output, const std::function<void()>& on_row);
void write_recording(Trace& trace, OutputFile& output, const std::function<void()>& on_row);

/// A version 3 I/O log for fio's `--read_iolog`, whose requests go to `target`.
void write_fio_log(Trace& trace, OutputFile& output, const std::string& target,
                   const std::function<void()>& on_row);

}  // namespace flashcast
