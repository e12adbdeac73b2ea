#pragma once

#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "base/error.h"

namespace flashcast {

/// A table that a person saved from a spreadsheet: any usual encoding and separator, headings in
/// any case and order, and numbers as any locale writes them. What could be read in two ways is
/// refused.
class Sheet {
 public:
  static constexpr std::size_t kMostBytes = std::size_t{256} << 20;

  struct Columns {
    std::vector<std::string> required;
    std::vector<std::string> optional{};
  };

  /// Errors name the file, the line and the column.
  Sheet(const std::string& path, const Columns& columns, std::size_t most_rows);

  [[nodiscard]] std::size_t size() const { return rows_.size(); }
  [[nodiscard]] const std::vector<std::string>& warnings() const { return warnings_; }

  /// Empty if the cell or an optional column is missing.
  [[nodiscard]] std::string_view text(std::size_t row, const std::string& column) const;
  /// `fallback` stands for an empty cell. A percentage is allowed if `most` is 1, and GB or TB
  /// in a column whose name has `_gb`.
  [[nodiscard]] double number(std::size_t row, const std::string& column, double least, double most,
                              std::optional<double> fallback = {}) const;
  /// Whether the cell has nothing but what numbers are made of.
  [[nodiscard]] bool is_numeric(std::size_t row, const std::string& column) const;

  [[nodiscard]] Error error(std::size_t row, const std::string& column,
                            const std::string& cause) const;

 private:
  struct Row {
    std::size_t line;
    std::vector<std::string> cells;
  };

  void take_heading(const Row& heading, const Columns& columns);
  void take_row(Row row, const Row& heading);
  void find_decimal_mark();

  std::string name_;
  char separator_ = ',';
  char decimal_mark_ = 0;  ///< 0 if the file does not settle it.
  std::size_t width_ = 0;
  std::map<std::string, std::size_t> places_;
  std::set<std::string> in_percent_;  ///< The columns whose heading says so.
  std::vector<Row> rows_;
  std::vector<std::string> warnings_;
};

}  // namespace flashcast
