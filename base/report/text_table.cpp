#include "base/report/text_table.h"

#include <fmt/core.h>

#include <algorithm>
#include <functional>
#include <numeric>
#include <span>
#include <utility>

#include "base/text.h"

namespace flashcast::report {
namespace {

constexpr std::size_t kGap = 2;
constexpr std::size_t kNarrowestText = 12;

/// On a screen. fmt knows which characters are wide, and shows it by how much it pads.
std::size_t width_of(std::string_view text) {
  const std::size_t room = 2 * text.size() + 1;
  return room - (fmt::formatted_size("{:{}}", text, room) - text.size());
}

std::size_t widest_of(const std::vector<std::string>& texts) {
  std::size_t widest = 0;
  for (const std::string& text : texts) widest = std::max(widest, width_of(text));
  return widest;
}

struct TextColumn {
  std::string heading;
  std::vector<std::string> cells;
  bool numeric = false;
  std::size_t width = std::max(width_of(heading), widest_of(cells));

  [[nodiscard]] std::size_t folded_width() const {
    return std::max(widest_of(wrap(heading, 0)), widest_of(cells));
  }
  [[nodiscard]] std::size_t least_width() const {
    const std::size_t least = std::max(widest_of(wrap(heading, 0)), kNarrowestText);
    return numeric ? folded_width() : std::min(folded_width(), least);
  }
};

using TextColumns = std::vector<TextColumn>;

TextColumns columns_of(const Table& table) {
  const std::vector<bool> numeric = numeric_columns(table);
  TextColumns all;
  for (std::size_t i = 0; i < numeric.size(); ++i) {
    std::vector<std::string> cells;
    cells.reserve(table.rows.size());
    for (const Row& row : table.rows) cells.push_back(i < row.size() ? printable(row[i]) : "");
    all.push_back({i < table.heading.size() ? printable(table.heading[i]) : "", std::move(cells),
                   numeric[i]});
  }
  return all;
}

std::size_t total_of(const TextColumns& all, auto width) {
  return std::accumulate(all.begin(), all.end(), 0UL, [&](std::size_t sum, const TextColumn& each) {
    return sum + kGap + std::invoke(width, each);
  });
}

/// Takes from the columns that have the most to give, until they fit or are all at their `least`.
void narrow(TextColumns& all, std::size_t limit, std::size_t (TextColumn::*least)() const) {
  std::vector<std::size_t> spare;
  for (const TextColumn& each : all)
    spare.push_back(each.width - std::min(each.width, (each.*least)()));
  for (std::size_t total = total_of(all, &TextColumn::width); total > limit; --total) {
    const auto most = std::ranges::max_element(spare);
    if (*most == 0) return;
    --*most;
    --all[most - spare.begin()].width;
  }
}

/// The columns that say what a row is about: the first, and any text soon after it.
TextColumns leading_of(const TextColumns& all, std::size_t limit) {
  TextColumns leading(all.begin(), all.begin() + std::min<std::ptrdiff_t>(std::ssize(all), 3));
  while (leading.size() > 1 &&
         (leading.back().numeric || total_of(leading, &TextColumn::least_width) > limit / 2))
    leading.pop_back();
  return leading;
}

std::vector<TextColumns> deal(const TextColumns& all, std::size_t limit) {
  const TextColumns leading = leading_of(all, limit);
  std::vector<TextColumns> parts{leading};
  for (const TextColumn& column : std::span(all).subspan(leading.size())) {
    if (parts.back().size() > leading.size() &&
        total_of(parts.back(), &TextColumn::least_width) + kGap + column.least_width() > limit)
      parts.push_back(leading);
    parts.back().push_back(column);
  }
  return parts;
}

/// Adds lines to a table, a cell at a time.
class RowWriter {
 public:
  RowWriter(std::vector<std::string>& lines, std::size_t limit) : lines_(lines), limit_(limit) {}

  void add(const TextColumns& all, auto cell_of) {
    std::size_t start = kGap;
    for (const TextColumn& column : all) {
      const std::string cell = cell_of(column);
      const std::size_t width = width_of(cell);
      if (column.numeric) {
        put(cell, start + column.width - width);
      } else if (&column == &all.back() && start + width > limit_) {
        put_last(cell, start);
      } else {
        put(cell, start);
      }
      start += column.width + kGap;
    }
    end_line();
  }

 private:
  void put(const std::string& text, std::size_t at) {
    if (text.empty()) return;
    if (used_ > 0 && used_ + kGap > at) end_line();
    // What would pass the edge moves to the left, on a line of its own.
    if (const std::size_t width = width_of(text); at + width > limit_) {
      if (used_ > 0) end_line();
      at = width <= limit_ ? limit_ - width : 2 * kGap;
    }
    line_.append(at - used_, ' ').append(text);
    used_ = at + width_of(text);
  }

  /// Prose is broken at its spaces. A path stays in one piece, so that it can be copied.
  void put_last(const std::string& text, std::size_t at) {
    if (text.starts_with('/') || at >= limit_) return put(text, at);
    for (const std::string& part : wrap(text, limit_ - at)) put(part, at);
  }

  void end_line() {
    lines_.push_back(std::exchange(line_, {}));
    used_ = 0;
  }

  std::vector<std::string>& lines_;
  std::size_t limit_;
  std::string line_;
  std::size_t used_ = 0;
};

/// A folded heading ends on the last of the headings' lines.
void add_headings(const TextColumns& all, RowWriter& writer) {
  const auto folded = [](const TextColumn& column) {
    return width_of(column.heading) <= column.width ? Row{column.heading}
                                                    : wrap(column.heading, column.width);
  };
  std::size_t height = 0;
  for (const TextColumn& column : all) height = std::max(height, folded(column).size());
  for (std::size_t above = height; above > 0; --above) {
    writer.add(all, [&](const TextColumn& column) {
      const Row parts = folded(column);
      return above <= parts.size() ? parts[parts.size() - above] : "";
    });
  }
}

}  // namespace

std::vector<bool> numeric_columns(const Table& table) {
  std::vector<bool> numeric(table.rows.empty() ? table.heading.size() : table.rows[0].size(),
                            !table.heading.empty());
  for (const Row& row : table.rows) {
    for (std::size_t i = 0; i < row.size(); ++i) {
      if (i == 0 || (!row[i].empty() && row[i].find_first_of("-+0123456789") != 0) ||
          row[i].size() > 13)
        numeric.at(i) = false;
    }
  }
  return numeric;
}

std::vector<std::string> table_lines(const Table& table, std::size_t columns) {
  const TextColumns all = columns_of(table);
  if (all.empty()) return {};
  const std::size_t limit = columns > 0 ? columns : total_of(all, &TextColumn::width);
  std::vector<std::string> lines;
  RowWriter writer(lines, limit);
  for (TextColumns& part : deal(all, limit)) {
    if (!lines.empty()) lines.emplace_back();
    narrow(part, limit, &TextColumn::folded_width);
    narrow(part, limit, &TextColumn::least_width);
    if (!table.heading.empty()) add_headings(part, writer);
    for (std::size_t row = 0; row < table.rows.size(); ++row)
      writer.add(part, [&](const TextColumn& column) { return column.cells[row]; });
  }
  return lines;
}

}  // namespace flashcast::report
