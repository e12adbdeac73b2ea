#pragma once

// Fields of CSV files, as programs and spreadsheets write them.

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace flashcast::csv {

/// Splits one record into trimmed, unquoted fields.
class Splitter {
 public:
  /// Returns false if the record ends inside quotes, and so goes on in the next line.
  bool split(std::string_view record, char separator);

  /// They point into the record or into this object.
  [[nodiscard]] const std::vector<std::string_view>& fields() const { return fields_; }

 private:
  std::vector<std::string_view> fields_;
  std::string unquoted_;
};

/// A line that starts with `#`, unless that is a spreadsheet's error such as `#REF!`; or DOS's end
/// mark.
bool is_comment(std::string_view line);

/// Appends a field, quoted if need be. Text that a spreadsheet would run as a formula gets a
/// leading apostrophe.
void append_field(std::string& line, std::string_view text);

}  // namespace flashcast::csv
