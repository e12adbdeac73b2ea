#pragma once

// To add a format, write its reader, and name it here and in the list in formats.cpp. A plain table
// needs only a line in that list.

#include <memory>
#include <optional>
#include <string_view>
#include <vector>

#include "base/io/line_reader.h"
#include "trace/trace.h"

namespace flashcast::formats {

using Reader = std::unique_ptr<FormatReader>;
using Bytes = std::unique_ptr<ByteStream>;

Reader open(const std::string& path, const TraceOptions& options, const std::stop_token& stop,
            TraceInfo& info);
Reader open(Bytes bytes, const TraceOptions& options, TraceInfo& info);

Reader read_trace_csv(Bytes text, TraceInfo& info);
Reader read_table(Bytes text, const std::string& mapping, TraceInfo& info);
Reader read_blkparse(Bytes text, TraceInfo& info);
Reader read_ftrace(Bytes text, TraceInfo& info);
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

// What the readers share.

inline constexpr std::int64_t kLargestValue = (std::int64_t{1} << 62) - 1;
inline constexpr std::int64_t kLargestSize = std::int64_t{1} << 46;          // 64 TiB
inline constexpr std::int64_t kLongestLatencyNs = 86'400 * 1'000'000'000LL;  // A day.
inline constexpr std::uint64_t kSectorBytes = 512;

__extension__ using Wide = __int128;

/// A decimal number that is not negative, times `scale`, rounded down without loss on the way.
std::optional<Wide> parse_scaled(std::string_view text, std::int64_t scale);

/// The same, or an error at the current line that names `what`, if it is none or above `limit`.
std::int64_t number(const LineReader& lines, std::string_view what, std::string_view text,
                    std::int64_t scale = 1, std::int64_t limit = kLargestValue);

/// At the end of a text. A last number that was cut short cannot be told from a whole one.
void warn_if_cut(const LineReader& lines, TraceInfo& info);

/// Empty, or a word that stands for no value.
bool is_blank(std::string_view text);

void split_words(std::string_view line, std::vector<std::string_view>& words);

/// Sets the operation and flags from the kernel's letters, such as `FWFS`, given `request.size`.
/// Returns false if they are no such letters.
bool parse_rwbs(std::string_view letters, Request& request);

}  // namespace flashcast::formats
