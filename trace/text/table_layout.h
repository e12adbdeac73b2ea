#pragma once

#include "base/io/csv.h"
#include "trace/text/mapping.h"
#include "trace/text/table.h"
#include "trace/text/trace_lines.h"

namespace flashcast::formats {

/// Where a table's columns are. It finds the separator and the headers, and splits the lines.
class TableLayout {
 public:
  TableLayout(const TableFormat& format, const TraceLines& lines);

  /// Tries each separator, until a line is a header or a row. Returns whether this one is a row.
  bool search(std::string_view line, const std::function<bool()>& can_be_mended);
  [[nodiscard]] bool is_found() const { return is_found_; }
  /// For a file in which that never happened.
  [[nodiscard]] Error not_found() const;

  /// Returns false if a quote is never closed.
  bool split(std::string_view line);
  /// The same, for words that were split otherwise. Returns false if they do not fit.
  bool take_words(const Cells& words);
  /// If the cells are a header, later rows go by it: all, or those of the operation that it names.
  bool take_header();

  [[nodiscard]] bool looks_like_row() const;
  /// Whether it has fewer cells than the header, or than the first row.
  [[nodiscard]] bool is_short() const { return cells_.size() < map().fields; }
  [[nodiscard]] bool fits() const { return fits_; }

  /// For the present row.
  [[nodiscard]] const Mapping& map() const { return *present_; }
  [[nodiscard]] char separator() const { return separator_; }
  [[nodiscard]] const Cells& cells() const { return cells_; }
  [[nodiscard]] std::string_view cell(const Mapping::Column& column) const {
    return column.position < cells_.size() ? cells_[column.position] : std::string_view();
  }
  /// With its date, if that is in the cell before or after.
  [[nodiscard]] std::string time_text() const;

 private:
  /// Nothing unless those are the names of all its columns.
  std::optional<Mapping> placed_by(const Cells& names, bool may_lack_time);
  bool take_usual_header(std::string_view line, const std::function<bool()>& can_be_mended);
  void refuse_rows_above();
  /// Whether a time of day stands where another of the mapping's columns belongs.
  [[nodiscard]] bool time_spills_over() const;
  void join_times();

  const TableFormat format_;
  const TraceLines& lines_;
  const Mapping given_;
  Mapping usual_;
  std::map<std::string, Mapping, std::less<>> by_operation_;
  const Mapping* present_ = &usual_;
  bool has_names_ = false;
  bool is_found_ = false;
  bool fits_ = true;
  char separator_ = ',';
  csv::Splitter splitter_;
  Cells words_;  ///< Of the line, where spaces separate.
  Cells cells_;
  std::vector<std::string> above_;  ///< The lines before the first header.
  std::string missing_;             ///< From the line that came nearest to a header.
};

}  // namespace flashcast::formats
