#pragma once

// To add a format, write its reader, and name it here and in the list in text_formats.cpp. A plain
// table needs only a line in that list.

#include <memory>
#include <optional>
#include <string_view>
#include <vector>

#include "trace/text/table.h"
#include "trace/text/trace_lines.h"
#include "trace/trace.h"

namespace flashcast::formats {

using Reader = std::unique_ptr<FormatReader>;
using Bytes = std::unique_ptr<ByteStream>;

Reader open(const std::string& path, const TraceOptions& options, const std::stop_token& stop,
            TraceInfo& info);
Reader open(Bytes bytes, const TraceOptions& options, TraceInfo& info);

/// Of a file that is no archive, or of several in a binary format. `info.format` is then set.
Reader open_unpacked(std::vector<Bytes> files, const TraceOptions& options, TraceInfo& info);
/// `reopen` gives the archive again from its start; it is empty for a pipe.
Reader open_archive(Bytes archive, const std::function<Bytes()>& reopen,
                    const TraceOptions& options, TraceInfo& info);
/// "recording" or "blktrace"; empty if the file starts like neither.
std::string binary_format_of(ByteStream& file);
/// Detects the format if `options` do not give it.
Reader open_text(Bytes text, const TraceOptions& options, TraceInfo& info);
std::vector<std::string> text_format_names();

Reader read_trace_csv(Bytes text, TraceInfo& info);
Reader read_kernel_text(Bytes text, TraceInfo& info);
Reader read_fio_log(Bytes text, TraceInfo& info);
Reader read_fio_latency(Bytes text, TraceInfo& info);
Reader read_fio2_latency(Bytes text, TraceInfo& info);
Reader read_biosnoop(Bytes text, TraceInfo& info);
Reader refuse_bpftrace(Bytes text, TraceInfo& info);
enum class FioRelease : std::uint8_t { three, likely_three, likely_two };
/// Whether a latency log's opening rows fit fio 2's microseconds or fio 3's nanoseconds.
FioRelease release_of_latency_log(std::string_view start);
/// One file for each processor.
Reader read_blktrace(std::vector<Bytes> files, TraceInfo& info);
/// One file after another.
Reader read_recordings(std::vector<Bytes> files, TraceInfo& info);

bool is_trace_csv_header(std::string_view line);
bool is_blktrace(std::string_view start);

}  // namespace flashcast::formats
