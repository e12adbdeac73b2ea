#pragma once

#include "base/io/line_reader.h"
#include "trace/text/fields.h"
#include "trace/text/row_shape.h"
#include "trace/trace.h"

namespace flashcast::formats {

/// What a format makes of a line.
enum class Line {
  row,       ///< It has given a request or an event.
  left_out,  ///< A row that gives none, such as an unknown operation.
  expected,  ///< No row, but usual in this format: a header, a summary, another kind of event.
  foreign,   ///< No part of the format. Among the rows, those are counted in a warning.
};

/// The lines of any text trace. It finds the rows among them, counts the tracer's notices of lost
/// events, and drops a last line that was cut.
class TraceLines : public LineReader {
 public:
  TraceLines(std::unique_ptr<ByteStream> text, TraceInfo& info)
      : LineReader(std::move(text)), info_(info) {}

  /// Gives `read` each line until it returns Line::row, and returns false at the end. `read` throws
  /// at a row that is wrong.
  bool next_row(const auto& read) {
    return next_row(read, [] { return false; });
  }

  /// The same, but it also returns false once `is_done`.
  bool next_row(const auto& read, const auto& is_done) {
    for (std::optional<std::string_view> line; !is_done() && (line = next());) {
      // Files that were joined each bring their own.
      if (line->starts_with("\xEF\xBB\xBF")) line->remove_prefix(3);
      const std::uint64_t line_number = number();
      const Line kind = ended_mid_line() ? read_last(*line, read) : read(*line);
      // A record may go on over more lines, and this view is then gone.
      if (number() != line_number) line = "";
      if (kind == Line::row || kind == Line::left_out) {
        has_rows_ = true;
      } else {
        note_other(*line, kind);
      }
      if (kind != Line::row) continue;
      if (!line->empty()) shape_.add(*line);
      return true;
    }
    return false;
  }

  /// On the trace's clock, which accepts it. Throws if it is no time, or past the limit.
  std::int64_t take_time(std::string_view text, std::int64_t unit_ns);

  /// Counts a request that is none of the four operations. `word` is empty if that is as expected.
  Line leave_out(std::string_view word = {});

 private:
  Line read_last(std::string_view line, const std::function<Line(std::string_view)>& read);
  void note_other(std::string_view line, Line kind);

  TraceInfo& info_;
  RowShape shape_;
  bool has_rows_ = false;
  std::vector<std::string_view> words_;
};

}  // namespace flashcast::formats
