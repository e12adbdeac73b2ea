#pragma once

#include <optional>
#include <stop_token>
#include <string>
#include <vector>

#include "agent/trace/csv.h"
#include "agent/trace/line_reader.h"
#include "model/trace_player.h"

namespace flashcast {

inline constexpr std::string_view kTraceCsvHeader = "time_ns,op,offset,size,latency_ns";

/// Appends the five standard columns, without a newline.
void append_trace_row(std::string& line, const TracedRequest& row);

/// Streams a trace CSV; docs/traces.md has the forms that it accepts. Errors name the file and
/// line.
class TraceCsvReader {
 public:
  /// Reads up to the header. `bytes` may be compressed, and in any Unicode encoding.
  explicit TraceCsvReader(std::unique_ptr<ByteStream> bytes);

  std::optional<TracedRequest> next();

  /// The names of the columns that are not standard, and their values in the row last read.
  [[nodiscard]] const std::vector<std::string>& further_columns() const { return further_names_; }
  [[nodiscard]] std::string_view further_value(std::size_t index) const {
    return field(further_[index]);
  }

 private:
  enum Column { kTime, kOp, kOffset, kSize, kLatency, kColumnCount };
  static constexpr std::size_t kAbsent = ~std::size_t{0};

  void read_header();
  void map_columns();
  bool read_record();
  [[nodiscard]] std::string_view field(std::size_t position) const;
  [[nodiscard]] std::uint64_t number(Column column, std::uint64_t limit) const;
  [[nodiscard]] Op op() const;

  LineReader lines_;
  csv::Splitter splitter_;
  std::string joined_;  ///< A record that spans lines.
  char separator_ = ',';
  std::size_t width_ = 0;
  std::array<std::size_t, kColumnCount> positions_{};
  std::vector<std::size_t> further_;
  std::vector<std::string> further_names_;
  std::int64_t last_time_ns_ = 0;
};

}  // namespace flashcast
