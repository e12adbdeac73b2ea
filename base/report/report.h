#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "base/io/terminal.h"

namespace flashcast::report {

using Row = std::vector<std::string>;

/// A column of numbers is set to the right.
struct Table {
  Row heading;  ///< May be empty.
  std::vector<Row> rows{};
};

struct Cell {
  std::string text;
  std::optional<double> value{};  ///< It is sorted by this, or else by its text.
  std::string listing{};          ///< A line to copy, below the text.
};

struct SortableRow {
  std::string id;  ///< For links within the page.
  std::vector<Cell> cells;
};

/// SVG from charts.h.
struct Chart {
  std::string svg;
};

/// A command's findings, which it can give as plain text or as one self-contained HTML page.
/// Everything that is passed in, other than a Chart, stays text.
class Report {
 public:
  /// The text is fitted to `columns`. With 0, as for a pipe, a row or a paragraph is one line.
  explicit Report(std::string title, std::size_t columns = terminal_columns())
      : title_(std::move(title)), columns_(columns) {}

  void heading(std::string_view text);
  void paragraph(std::string_view text);
  /// A paragraph whose text is wrapped at 80 columns, even for a pipe.
  void prose(std::string_view text);
  void table(const Table& table, std::string_view caption = {});
  /// Lines to copy, as they are.
  void listing(const std::vector<std::string>& lines);
  /// Only the page has these. Those that follow each other stand side by side.
  void figure(const Chart& chart, std::string_view caption);

  /// The same on a line of its own, so that plots with one axis line up.
  void figure_below(const Chart& chart, std::string_view caption);
  /// The same over the page's full width, for one that has its own title.
  void wide_figure(const Chart& chart);
  /// Only the page has it. A click on a heading sorts it, by the page's only script.
  void sortable_table(const Row& heading, const std::vector<SortableRow>& rows);
  /// Adds the other's text, and nothing to the page.
  void text_only(const Report& other);
  /// A heading that only the page has.
  void page_heading(std::string_view text);

  /// Without a last newline.
  [[nodiscard]] std::string text() const;
  [[nodiscard]] std::string html() const;

 private:
  void add_paragraph(std::string_view text, std::size_t columns);
  void add_lines(std::string_view text, std::size_t columns);

  std::string title_;
  std::size_t columns_;
  std::string text_;
  std::string body_;
  bool sorts_ = false;
};

/// For HTML and SVG, in text or in a quoted attribute.
std::string escape(std::string_view text);

/// `12.3%`, and `0.123`; a dash for NaN.
std::string percent(double share);
std::string decimal(double value, int places = 3);

}  // namespace flashcast::report
