#include "trace/text/table_layout.h"

#include <fmt/core.h>

#include <algorithm>

#include "base/text.h"

namespace flashcast::formats {
namespace {

constexpr std::size_t kLongestKeptLine = 4096;
constexpr std::size_t kUnplaced = ~std::size_t{0};

bool is_half_day(std::string_view word) { return to_lower(word) == "am" || to_lower(word) == "pm"; }

}  // namespace

TableLayout::TableLayout(const TableFormat& format, const TraceLines& lines)
    : format_(format), lines_(lines), given_(Mapping::parse(format.mapping)), usual_(given_) {
  has_names_ =
      std::ranges::count(usual_.mapped_columns(), kUnplaced, &Mapping::Column::position) > 0;
}

bool TableLayout::search(std::string_view line, const std::function<bool()>& can_be_mended) {
  for (const char separator : {',', ';', '\t', '|', ' '}) {
    separator_ = separator;
    if ((format_.arrange != nullptr && separator != ' ') || !split(line)) continue;
    if (has_names_ && take_header()) {
      refuse_rows_above();
      is_found_ = true;
      return false;
    }
    if (has_names_ ? !take_usual_header(line, can_be_mended)
                   : !looks_like_row() && !can_be_mended())
      continue;
    is_found_ = true;
    if (usual_.fields == 0 && format_.arrange == nullptr) usual_.fields = cells_.size();
    return true;
  }
  if (has_names_ && line.size() < kLongestKeptLine) above_.emplace_back(line);
  return false;
}

void TableLayout::refuse_rows_above() {
  for (const std::string& line : above_) {
    if (!csv::is_comment(trim(line)) && split(line) && !is_short() && looks_like_row() &&
        starts_with_digit(cell(usual_.offset)) && starts_with_digit(cell(usual_.size)))
      throw lines_.error("there are rows above this header", "move it to the top");
  }
  above_ = {};
}

bool TableLayout::take_usual_header(std::string_view line,
                                    const std::function<bool()>& can_be_mended) {
  for (const bool may_mend : {false, true}) {
    for (const char* header : format_.usual_headers) {
      Cells names;
      split_words(header, names);
      usual_ = placed_by(names, true).value_or(given_);
      split(line);
      const bool has_time = !usual_.time || starts_with_digit(cell(usual_.time));
      if (has_time && (may_mend ? can_be_mended() : !is_short() && looks_like_row())) return true;
    }
  }
  usual_ = given_;
  return false;
}

Error TableLayout::not_found() const {
  if (!has_names_ || !format_.usual_headers.empty()) {
    return Error(fmt::format("{} has no requests: no line has numbers in the columns {} and {}",
                             lines_.name(), given_.offset.name, given_.size.name));
  }
  Mapping all = given_;
  const std::vector<Mapping::Column*> columns = all.mapped_columns();
  const auto* first = *std::ranges::find(columns, kUnplaced, &Mapping::Column::position);
  return Error(fmt::format("{} has no header with the column {}", lines_.name(),
                           quote(missing_.empty() ? first->name : missing_)),
               "without one, give the columns' numbers");
}

std::optional<Mapping> TableLayout::placed_by(const Cells& names, bool may_lack_time) {
  Mapping placed = given_;
  std::string missing;
  bool has_any = false;
  for (Mapping::Column* column : placed.mapped_columns()) {
    if (column->position != kUnplaced) continue;
    const auto name = std::ranges::find(names, to_lower(column->name), to_lower);
    has_any |= name != names.end();
    if (name != names.end()) {
      column->position = name - names.begin();
    } else if (column == &placed.time && may_lack_time) {
      *column = {};
    } else {
      missing = column->name;
    }
  }
  if (has_any && !missing.empty()) missing_ = missing;
  placed.fields = names.size();
  return missing.empty() ? std::optional(std::move(placed)) : std::nullopt;
}

bool TableLayout::take_header() {
  if (format_.header_sign != nullptr) return std::ranges::count(words_, format_.header_sign) > 0;
  Cells names = cells_;
  // Some tools write their header as a comment.
  if (!names.empty() && names[0].starts_with('#')) names[0] = trim(names[0].substr(1));
  if (!names.empty() && names[0].empty() && separator_ == ' ') names.erase(names.begin());
  const bool may_lack_time =
      std::ranges::any_of(format_.usual_headers, [&](std::string_view header) {
        return !names.empty() && to_lower(header).starts_with(to_lower(names[0]) + ' ');
      });
  std::optional<Mapping> placed = has_names_ ? placed_by(names, may_lack_time) : std::nullopt;
  if (!placed) return false;
  const std::string operation = to_lower(cell(given_.op));
  if (given_.op.position != kUnplaced && given_.words.contains(operation))
    by_operation_[operation] = *placed;
  usual_ = std::move(*placed);
  return true;
}

bool TableLayout::split(std::string_view line) {
  if (separator_ == ' ') {
    split_words(line, words_);
    take_words(words_);
    return true;
  }
  if (!splitter_.split(line, separator_)) return false;
  cells_ = splitter_.fields();
  fits_ = true;
  const auto own =
      by_operation_.empty() ? by_operation_.end() : by_operation_.find(to_lower(cell(given_.op)));
  present_ = own != by_operation_.end() ? &own->second : &usual_;
  return true;
}

bool TableLayout::take_words(const Cells& words) {
  cells_ = words;
  present_ = &usual_;
  if (format_.arrange != nullptr || (usual_.fields > 0 && cells_.size() > usual_.fields) ||
      time_spills_over())
    join_times();
  if (format_.arrange != nullptr) return fits_ = format_.arrange(cells_);
  const Mapping::Column& text = usual_.text;
  // A header keeps its words.
  if (text && text.position < usual_.fields && cells_.size() > usual_.fields &&
      std::ranges::any_of(cells_, starts_with_digit)) {
    const auto first = cells_.begin() + static_cast<std::ptrdiff_t>(text.position);
    cells_.erase(first, first + static_cast<std::ptrdiff_t>(cells_.size() - usual_.fields));
  }
  return fits_ = true;
}

bool TableLayout::time_spills_over() const {
  if (!usual_.time || usual_.time.position == kUnplaced) return false;
  const std::size_t next = usual_.time.position + 1;
  return next < cells_.size() && cells_[next].find(':') != std::string_view::npos &&
         std::ranges::count(std::array{usual_.op.position, usual_.offset.position,
                                       usual_.size.position, usual_.latency.position},
                            next) > 0;
}

/// A calendar's time is one column, though it has spaces.
void TableLayout::join_times() {
  for (std::size_t i = 0; i + 1 < cells_.size(); ++i) {
    const auto join = [&] {
      cells_[i] = {cells_[i].begin(), cells_[i + 1].end()};
      cells_.erase(cells_.begin() + static_cast<std::ptrdiff_t>(i) + 1);
    };
    const bool has_date =
        cells_[i + 1].find(':') != std::string_view::npos && TraceClock::is_date(cells_[i]);
    if (has_date) join();
    if (i + 1 < cells_.size() && cells_[i + 1].size() == 2 && is_half_day(cells_[i + 1]) &&
        (has_date || TraceClock::is_time_of_day(cells_[i])))
      join();
  }
}

bool TableLayout::looks_like_row() const {
  const Mapping& columns = map();
  const auto is_numeric = [&](const Mapping::Column& column) {
    return starts_with_digit(cell(column)) ? 1 : 0;
  };
  const int numbers = is_numeric(columns.time) + is_numeric(columns.offset) +
                      is_numeric(columns.size) + is_numeric(columns.latency);
  // A sync may have only its time, and so may a kind of row that is left out.
  const std::string_view op = cell(columns.op);
  return fits_ && (numbers >= 2 || (numbers == 1 && is_found_ &&
                                    (op_named(op) || columns.words.contains(to_lower(op)) ||
                                     columns.words.contains("*"))));
}

std::string TableLayout::time_text() const {
  const std::size_t at = map().time.position;
  std::string text(cell(map().time));
  const auto cell_at = [&](std::size_t i) {
    return i < cells_.size() ? cells_[i] : std::string_view();
  };
  if (text.find_first_of(":-/") == text.npos && std::ranges::count(text, '.') < 2) return text;
  std::size_t last = at;
  if (TraceClock::is_date(text)) {
    text.append(" ").append(cell_at(++last));
  } else if (at > 0 && TraceClock::is_date(cell_at(at - 1)) && TraceClock::is_time_of_day(text)) {
    text.insert(0, " ").insert(0, cell_at(at - 1));
  }
  return is_half_day(cell_at(last + 1)) ? text.append(" ").append(cell_at(last + 1)) : text;
}

}  // namespace flashcast::formats
