#include "trace/text/row_shape.h"

#include <algorithm>

#include "base/numbers.h"
#include "base/text.h"
#include "trace/text/fields.h"

namespace flashcast::formats {
namespace {

constexpr std::size_t kRowsToLearnFrom = 4096;

struct RowEnd {
  explicit RowEnd(std::string_view row) {
    row = trim(row);
    // blkparse's first word has a comma too.
    const std::size_t mark =
        row.find_first_of(";|") != row.npos ? row.find_first_of(";|") : row.find(',');
    const bool has_marks = mark != row.npos && std::ranges::count(row, row[mark]) >= 3;
    std::vector<std::string_view> words;
    split_words(row, words);
    fields = has_marks ? std::ranges::count(row, row[mark]) + 1 : words.size();
    last = has_marks       ? trim(row.substr(row.rfind(row[mark]) + 1))
           : words.empty() ? ""
                           : words.back();
    decimals = last.size() - std::min(last.find_first_of(".,") + 1, last.size());
    if (last.find_first_of(".,") == last.npos) decimals = 0;
    is_sectors = parse_exactly<std::uint64_t>(last).value_or(1) % kSectorBytes == 0;
  }

  std::size_t fields;
  std::string_view last;
  std::size_t decimals;
  bool is_sectors;
};

}  // namespace

void RowShape::add(std::string_view row) {
  if (rows_ == kRowsToLearnFrom) return;
  ++rows_;
  const RowEnd end(row);
  fewest_fields_ = std::min(fewest_fields_, end.fields);
  shortest_ = std::min(shortest_, end.last.size());
  longest_ = std::max(longest_, end.last.size());
  fewest_decimals_ = std::min(fewest_decimals_, end.decimals);
  pads_decimals_ |= end.decimals > 0 && end.last.ends_with('0');
  is_always_sectors_ &= end.is_sectors;
  always_closes_a_bracket_ &= end.last.ends_with(']');
  is_always_numeric_ &= starts_with_digit(end.last);
}

bool RowShape::is_cut(std::string_view row) const {
  constexpr std::size_t kDigitsOfAClock = 8;
  constexpr std::size_t kManyRows = 100;
  const RowEnd end(row);
  if (rows_ == 0) return false;
  if (end.fields < fewest_fields_) return true;
  if (always_closes_a_bracket_) return !end.last.ends_with(']');
  if (!is_always_numeric_ || end.last == "0") return false;
  if (is_always_sectors_ && longest_ > 1 && !end.is_sectors) return true;
  if (pads_decimals_ && end.decimals < fewest_decimals_) return true;
  // One digit fewer than ever before may be a quick request, if there have been few.
  const bool is_steady =
      rows_ >= kManyRows || (shortest_ == longest_ && longest_ >= kDigitsOfAClock);
  return end.last.size() + (is_steady ? 1 : 2) <= shortest_;
}

}  // namespace flashcast::formats
