// Any table with a request a row, by a column mapping.

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "base/io/csv.h"
#include "base/numbers.h"
#include "base/text.h"
#include "trace/formats/formats.h"
#include "trace/formats/mapping.h"

namespace flashcast::formats {
namespace {

constexpr int kMostLinesAboveRows = 100;
constexpr std::array kSeparators{',', ';', '\t', '|', ' '};

class TableReader final : public FormatReader {
 public:
  TableReader(Bytes text, const std::string& mapping, TraceInfo& info)
      : lines_(std::move(text)), map_(Mapping::parse(mapping)), info_(info) {
    info.names_devices = !map_.device.empty();
    info.has_flags = map_.op_is_rwbs;
    find_first_row();
  }

  bool next(TraceRow& row) override {
    while (std::exchange(row_waiting_, false) || read_fields()) {
      if (parse(row)) return true;
      ++info_.other_commands;
    }
    return false;
  }

 private:
  /// Skips titles, and finds the separator with which a line is the header or a row.
  void find_first_row() {
    const std::vector<Mapping::Column*> columns = map_.mapped_columns();
    const auto unplaced =
        std::ranges::find(columns, Mapping::Column().position, &Mapping::Column::position);
    for (int above = 0; above <= kMostLinesAboveRows; ++above) {
      const std::optional<std::string_view> line = lines_.next();
      if (!line) break;
      for (const char separator : kSeparators) {
        separator_ = separator;
        if (!split(*line)) continue;
        if (unplaced != columns.end() ? place_columns(columns)
                                      : (row_waiting_ = looks_like_row())) {
          if (!row_waiting_) header_ = *line;
          check_width(columns);
          return;
        }
      }
    }
    if (unplaced == columns.end()) {
      throw Error(fmt::format("{} has no row with numbers in the columns {} and {}", lines_.name(),
                              map_.time.name, map_.size.name));
    }
    throw Error(fmt::format("{} has no header with the column {}", lines_.name(),
                            quote(missing_.empty() ? (*unplaced)->name : missing_)));
  }

  void check_width(const std::vector<Mapping::Column*>& columns) const {
    for (const Mapping::Column* column : columns) {
      if (column->position >= fields_.size())
        throw lines_.error(fmt::format("there is no column {}", column->name));
    }
  }

  bool place_columns(const std::vector<Mapping::Column*>& columns) {
    std::vector<std::pair<Mapping::Column*, std::size_t>> found;
    std::string missing;
    for (Mapping::Column* column : columns) {
      if (column->position != Mapping::Column().position) continue;
      const auto field = std::ranges::find(fields_, to_lower(column->name), to_lower);
      if (field == fields_.end()) {
        missing = column->name;
      } else {
        found.emplace_back(column, field - fields_.begin());
      }
    }
    if (!found.empty()) missing_ = missing;
    if (!missing.empty()) return false;
    for (const auto& [column, position] : found) column->position = position;
    map_.fields = fields_.size();
    return true;
  }

  [[nodiscard]] bool looks_like_row() const {
    const auto numeric = [&](const Mapping::Column& column) {
      return field(column).find_first_of("0123456789") == 0;
    };
    return numeric(map_.size) && (numeric(map_.time) || numeric(map_.offset));
  }

  bool split(std::string_view line) {
    if (separator_ != ' ') {
      if (!splitter_.split(line, separator_)) return false;
      fields_ = splitter_.fields();
      return true;
    }
    split_words(line, fields_);
    if (map_.text && map_.text.position < map_.fields && fields_.size() > map_.fields) {
      const auto first = fields_.begin() + static_cast<std::ptrdiff_t>(map_.text.position);
      fields_.erase(first, first + static_cast<std::ptrdiff_t>(fields_.size() - map_.fields));
    }
    return true;
  }

  bool read_fields() {
    while (const std::optional<std::string_view> next = lines_.next()) {
      const std::string_view line = trim(*next);
      if (line.starts_with("Possibly lost ")) {  // bcc
        split_words(line, fields_);
        info_.lost_events += static_cast<std::uint64_t>(number(lines_, "count", fields_[2]));
      } else if (!csv::is_comment(line) && *next != header_ && line != "^C" &&
                 !line.ends_with("Ending tracing...")) {
        if (!split(*next)) throw lines_.error("a quote is opened and never closed");
        if (!std::ranges::all_of(fields_, &std::string_view::empty)) return true;
      }
    }
    warn_if_cut(lines_, info_);
    return false;
  }

  /// Returns false for a command that is none of the four operations.
  bool parse(TraceRow& row) {
    Request& request = row.request;
    if (map_.op_is_rwbs) {
      request.size = amount("size", map_.size, kLargestSize);
      if (!parse_rwbs(field(map_.op), request))
        throw lines_.error(fmt::format("the type is {}", quote(field(map_.op))));
    } else {
      request.op = op();
    }
    if (request.op == Op::other) return false;
    if (request.op != Op::sync) {
      request.offset = amount("offset", map_.offset, kLargestValue);
      request.size = amount("size", map_.size, kLargestSize);
    }
    if (map_.latency && !is_blank(field(map_.latency))) {
      row.latency_ns =
          number(lines_, "latency", decimal(map_.latency), map_.latency.scale, kLongestLatencyNs);
    }
    request.time_ns = time() - (map_.time_is_end ? row.latency_ns.value_or(0) : 0);
    if (map_.device.empty()) return true;
    device_.clear();
    for (const Mapping::Column& column : map_.device)
      device_.append(device_.empty() ? "" : "_").append(field(column));
    row.device = info_.device_index(device_);
    return true;
  }

  [[nodiscard]] Op op() const {
    auto word = map_.words.find(to_lower(field(map_.op)));
    if (word == map_.words.end()) word = map_.words.find("*");
    if (word != map_.words.end()) return word->second;
    throw lines_.error(fmt::format("the operation is {}", quote(field(map_.op))),
                       "say what it means in --columns, as in read=0,write=1");
  }

  /// From the first row's, since some clocks count from the year 1601.
  std::int64_t time() {
    const std::optional<Wide> time = parse_scaled(decimal(map_.time), map_.time.scale);
    if (time && !origin_) origin_ = time;
    if (!time || *time - *origin_ > kLargestValue / 2 || *origin_ - *time > kLargestValue / 2) {
      throw lines_.error(fmt::format("the time is {}", quote(field(map_.time))),
                         "it must be a number, within 73 years of the first");
    }
    return static_cast<std::int64_t>(*time - *origin_);
  }

  [[nodiscard]] std::uint64_t amount(std::string_view what, const Mapping::Column& column,
                                     std::uint64_t limit) const {
    const std::optional<std::uint64_t> whole = parse_whole(field(column));
    if (whole && *whole <= limit / column.scale) return *whole * column.scale;
    if (!whole && column.scale > 1024)
      return number(lines_, what, field(column), column.scale, static_cast<std::int64_t>(limit));
    throw lines_.error(fmt::format("the {} is {}", what, quote(field(column))),
                       fmt::format("it must be a whole number from 0 to {}", limit / column.scale));
  }

  /// Where semicolons separate, a comma is the decimal mark.
  std::string_view decimal(const Mapping::Column& column) {
    if (separator_ != ';') return field(column);
    if (column.scale == 1 && field(column).find_first_of(".,") + 4 == field(column).size() &&
        field(column).size() > 4) {
      throw lines_.error(fmt::format("{} could be a fraction or thousands", quote(field(column))),
                         "write it in plain digits");
    }
    std::ranges::replace(number_ = field(column), ',', '.');
    return number_;
  }

  [[nodiscard]] std::string_view field(const Mapping::Column& column) const {
    return column.position < fields_.size() ? fields_[column.position] : std::string_view();
  }

  LineReader lines_;
  Mapping map_;
  TraceInfo& info_;
  char separator_ = ',';
  csv::Splitter splitter_;
  std::vector<std::string_view> fields_;
  bool row_waiting_ = false;
  std::optional<Wide> origin_;
  std::string header_;
  std::string missing_;
  std::string device_;
  std::string number_;
};

}  // namespace

Reader read_table(Bytes text, const std::string& mapping, TraceInfo& info) {
  return std::make_unique<TableReader>(std::move(text), mapping, info);
}

}  // namespace flashcast::formats
