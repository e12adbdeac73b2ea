#pragma once

#include <functional>

#include "tests/support/trace_text.h"

namespace flashcast::testing {

/// Trace CSV of so many rows.
inline std::string csv_of(std::int64_t count,
                          const std::function<TracedRequest(std::int64_t)>& row_at) {
  std::string text = std::string(kTraceCsvHeader) + '\n';
  for (std::int64_t i = 0; i < count; ++i) {
    append_trace_row(text, row_at(i));
    text += '\n';
  }
  return text;
}

inline Trace trace_of(const std::string& csv) { return {stream_of(csv), {}}; }

/// Random reads of 4 to 64 KiB, one after the other, on a drive that takes `ns_per_byte`.
inline std::string back_to_back_reads(std::int64_t count, std::int64_t ns_per_byte) {
  std::int64_t now_ns = 0;
  return csv_of(count, [&](std::int64_t i) {
    const std::uint64_t size = std::uint64_t{4096} << i / 300 % 5;
    const std::int64_t latency_ns = ns_per_byte * static_cast<std::int64_t>(size);
    now_ns += latency_ns;
    return TracedRequest{
        {now_ns - latency_ns, static_cast<std::uint64_t>(i * 7919 % 10'007) << 20, size},
        latency_ns};
  });
}

}  // namespace flashcast::testing
