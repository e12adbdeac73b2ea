#include "base/io/sheet.h"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "base/io/csv.h"
#include "base/io/text_file.h"
#include "base/numbers.h"
#include "base/text.h"

namespace flashcast {
namespace {

constexpr std::array kTotals{"total", "totals", "subtotal", "grandtotal", "sum", "summe", "gesamt"};

/// `Capacity (GB)` and `capacity-gb` both become `capacitygb`.
std::string heading_key(std::string_view heading) {
  std::string key = to_lower(heading);
  std::erase_if(key, [](unsigned char c) { return std::isalnum(c) == 0; });
  return key;
}

std::string_view without_padding(std::string_view cell) {
  const auto is_ascii = [&] { return cell.empty() || ((cell.front() | cell.back()) & 0x80) == 0; };
  cell = trim(cell);
  for (std::size_t before = 0; !is_ascii() && std::exchange(before, cell.size()) != cell.size();
       cell = trim(cell)) {
    for (const std::string_view blank : {"\u00A0", "\u200B", "\uFEFF", "\u3000"}) {
      if (cell.starts_with(blank)) cell.remove_prefix(blank.size());
      if (cell.ends_with(blank)) cell.remove_suffix(blank.size());
    }
  }
  // Spreadsheets, and our own output, mark text that looks like a formula in this way.
  return cell.starts_with('\'') && cell.find_first_of("=+-@") == 1 ? cell.substr(1) : cell;
}

std::string_view without_percent(std::string_view cell) {
  return cell.ends_with('%') ? without_padding(cell.substr(0, cell.size() - 1)) : cell;
}

/// The digits, and what their unit multiplies them by.
std::pair<std::string_view, double> without_unit(std::string_view cell, const std::string& column,
                                                 double most, bool in_percent) {
  if (most == 1 && (in_percent || cell.ends_with('%'))) return {without_percent(cell), 0.01};
  const std::string unit = cell.size() > 2 && column.find("_gb") != column.npos
                               ? to_lower(cell.substr(cell.size() - 2))
                               : "";
  if (unit != "gb" && unit != "tb") return {cell, 1};
  return {without_padding(cell.substr(0, cell.size() - 2)), unit == "tb" ? 1000 : 1};
}

/// Where the line that names the most columns starts, and its separator. Titles may come before it.
std::pair<std::size_t, char> find_heading(std::string_view text,
                                          const std::vector<std::string>& required) {
  std::pair<std::size_t, char> best{0, ','};
  std::ptrdiff_t most = 0;
  csv::Splitter splitter;
  for (std::size_t start = 0, lines = 0; start < text.size() && lines < 50; ++lines) {
    const std::size_t end = text.find('\n', start);
    for (const char separator : {',', ';', '\t', '|'}) {
      splitter.split(text.substr(start, end - start), separator);
      const auto count = std::ranges::count_if(required, [&](const std::string& name) {
        return std::ranges::count(splitter.fields(), heading_key(name), heading_key) > 0;
      });
      if (count > most) best = {start, separator};
      most = std::max(most, count);
    }
    start = end + 1;
  }
  return best;
}

}  // namespace

Sheet::Sheet(const std::string& path, const Columns& columns, std::size_t most_rows)
    : name_(path == "-" ? "standard input" : path) {
  bool guessed = false;
  const std::string file = read_text_file(path, kMostBytes, &guessed);
  if (guessed)
    warnings_.push_back(
        name_ +
        " is not Unicode, and is read as Latin-1; if names look wrong, save it as CSV UTF-8");
  const std::string_view text = file;
  std::size_t start = 0;
  std::tie(start, separator_) = find_heading(text, columns.required);
  std::optional<Row> heading;
  csv::Splitter splitter;
  for (std::size_t line = 1 + std::ranges::count(text.substr(0, start), '\n');
       start < text.size();) {
    Row row{line++};
    std::size_t end = text.find('\n', start);
    const bool may_be_comment = heading && text[start] == '#';
    while (!splitter.split(text.substr(start, end - start), separator_) && !may_be_comment) {
      if ((end = text.find('\n', end + 1)) == text.npos || ++line > row.line + 100)
        throw Error(fmt::format("{}, line {}: a quote is never closed", name_, row.line));
    }
    start = end + 1;
    for (const std::string_view field : splitter.fields())
      row.cells.emplace_back(without_padding(field));
    if (!heading) width_ = row.cells.size();
    while (!row.cells.empty() && row.cells.back().empty()) row.cells.pop_back();
    if (!heading) {
      take_heading(*(heading = std::move(row)), columns);
    } else if (!may_be_comment || row.cells.size() + 1 >= columns.required.size()) {
      take_row(std::move(row), *heading);
    }
    if (rows_.size() > most_rows)
      throw Error(fmt::format("{} has more than the limit of {} rows", name_, most_rows));
  }
  if (!heading) throw Error(name_ + " is empty");
  find_decimal_mark();
}

void Sheet::take_heading(const Row& heading, const Columns& columns) {
  std::vector<std::string> known = columns.required;
  known.insert(known.end(), columns.optional.begin(), columns.optional.end());
  std::vector<std::string> ignored;
  for (std::size_t place = 0; place < heading.cells.size(); ++place) {
    const std::string& cell = heading.cells[place];
    const auto name = std::ranges::find(known, heading_key(cell), heading_key);
    if (name != known.end() && !places_.emplace(*name, place).second)
      throw Error(
          fmt::format("{}, line {}: there are two columns named {}", name_, heading.line, *name));
    if (name != known.end() && cell.find('%') != cell.npos) in_percent_.insert(*name);
    if (name == known.end() && !cell.empty()) ignored.push_back(quote(cell));
  }
  for (const std::string& name : columns.required) {
    if (places_.contains(name)) continue;
    throw Error(fmt::format("{}, line {}: there is no column {}", name_, heading.line, name),
                fmt::format("it needs {}", fmt::join(columns.required, ", ")));
  }
  if (!ignored.empty())
    warnings_.push_back(
        fmt::format("{}: the columns {} are not used", name_, fmt::join(ignored, ", ")));
}

void Sheet::take_row(Row row, const Row& heading) {
  if (row.cells.empty() ||
      std::ranges::equal(row.cells, heading.cells, {}, heading_key, heading_key))
    return;
  if (row.cells.size() > width_) {
    throw Error(fmt::format("{}, line {}: it has {} cells, and the heading only {}", name_,
                            row.line, row.cells.size(), width_),
                "put quotes round a cell that contains the separator");
  }
  const auto is_total = [](const std::string& cell) {
    return cell.size() < 16 && std::ranges::count(kTotals, heading_key(cell)) > 0;
  };
  const auto name = places_.find("name");
  if (!rows_.empty() && name != places_.end() && name->second < row.cells.size() &&
      is_total(row.cells[name->second])) {
    warnings_.push_back(
        fmt::format("{}, line {}: it is taken for a row of totals, and left out", name_, row.line));
    return;
  }
  if (row.cells[0].starts_with('#'))
    warnings_.push_back(
        fmt::format("{}, line {}: it starts with #, but is read as a row", name_, row.line));
  rows_.push_back(std::move(row));
}

void Sheet::find_decimal_mark() {
  bool points = false;
  bool commas = false;
  for (const auto& [column, place] : places_) {
    if (column == "name" || column == "disk") continue;
    for (const Row& row : rows_) {
      if (place >= row.cells.size() || row.cells[place].find_first_of(".,") == std::string::npos)
        continue;
      const bool as_point = parse_local_number(without_percent(row.cells[place]), '.').has_value();
      const bool as_comma = parse_local_number(without_percent(row.cells[place]), ',').has_value();
      points |= as_point && !as_comma;
      commas |= as_comma && !as_point;
    }
  }
  if (!commas && (points || separator_ == ',')) decimal_mark_ = '.';
  if (commas && !points) decimal_mark_ = ',';
}

std::string_view Sheet::text(std::size_t row, const std::string& column) const {
  const auto place = places_.find(column);
  if (place == places_.end() || place->second >= rows_[row].cells.size()) return {};
  return rows_[row].cells[place->second];
}

bool Sheet::is_numeric(std::size_t row, const std::string& column) const {
  return text(row, column).find_first_not_of("0123456789.,+-eE% ") == std::string_view::npos;
}

double Sheet::number(std::size_t row, const std::string& column, double least, double most,
                     std::optional<double> fallback) const {
  const std::string_view cell = text(row, column);
  if (cell.empty() && fallback) return *fallback;
  if (cell.empty()) throw error(row, column, "it is empty");
  const auto [digits, unit] = without_unit(cell, column, most, in_percent_.contains(column));
  const std::optional<double> as_point = parse_local_number(digits, '.');
  const std::optional<double> as_comma = parse_local_number(digits, ',');
  if (!as_point && !as_comma) throw error(row, column, quote(cell) + " is not a number");
  if (as_point && as_comma && as_point != as_comma && decimal_mark_ == 0) {
    throw error(row, column,
                fmt::format("{} could be {} or {}; write it without grouped digits, or with "
                            "another number of decimals",
                            quote(cell), *as_point, *as_comma));
  }
  const double value =
      (as_comma && (!as_point || decimal_mark_ == ',') ? *as_comma : *as_point) * unit;
  if (value < least || value > most) {
    throw error(row, column,
                fmt::format("{} is not from {:g} to {:g}{}", quote(cell), least, most,
                            most == 1 ? "; write 0.4 or 40%" : ""));
  }
  return value;
}

Error Sheet::error(std::size_t row, const std::string& column, const std::string& cause) const {
  return Error(fmt::format("{}, line {}: {}: {}", name_, rows_[row].line, column, cause));
}

}  // namespace flashcast
