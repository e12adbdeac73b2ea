#pragma once

#include <cstddef>
#include <limits>
#include <string_view>

namespace flashcast::formats {

/// What a trace's rows have in common. By that, a last line that has no line end can often be told
/// to be cut, though what is left of it would read as a row.
class RowShape {
 public:
  void add(std::string_view row);
  [[nodiscard]] bool is_cut(std::string_view row) const;

 private:
  static constexpr std::size_t kNone = std::numeric_limits<std::size_t>::max();

  std::size_t rows_ = 0;
  std::size_t fewest_fields_ = kNone;
  // Of the last field.
  std::size_t shortest_ = kNone;
  std::size_t longest_ = 0;
  std::size_t fewest_decimals_ = kNone;
  bool pads_decimals_ = false;
  bool is_always_sectors_ = true;
  bool is_always_numeric_ = true;
  bool always_closes_a_bracket_ = true;
};

}  // namespace flashcast::formats
