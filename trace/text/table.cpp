#include "trace/text/table.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "base/numbers.h"
#include "base/text.h"
#include "trace/formats/block_events.h"
#include "trace/text/joined_columns.h"
#include "trace/text/table_layout.h"

namespace flashcast::formats {
namespace {

/// What a row says.
struct TableRow {
  Request request{};  ///< Without its time.
  std::optional<std::int64_t> latency_ns{};
  std::optional<TraceClock::Reading> time{};
  std::string device{};
  std::string unknown_operation{};

  [[nodiscard]] bool says_the_same(const TableRow& other) const {
    const auto ns = [](const TableRow& row) { return row.time ? row.time->ns : 0; };
    return request == other.request && latency_ns == other.latency_ns && device == other.device &&
           ns(*this) == ns(other);
  }
};

class TableRows {
 public:
  TableRows(std::unique_ptr<ByteStream> text, const TableFormat& format, TraceInfo& info)
      : lines_(std::move(text), info), layout_(format, lines_), info_(info) {
    info.names_devices = !layout_.map().device.empty();
    info.has_flags = layout_.map().op_is_rwbs;
  }

  bool next(TraceRow& row) {
    if (lines_.next_row([&](std::string_view line) { return read(line, row); })) return true;
    if (!layout_.is_found()) throw layout_.not_found();
    return false;
  }

  /// Of the latest row, in a table of events.
  [[nodiscard]] EventKind action() const { return action_; }
  [[nodiscard]] bool is_append() const { return is_zone_append(layout_.cell(layout_.map().op)); }

 private:
  static constexpr std::uint64_t kMostLinesAboveRows = 2000;

  Line read(std::string_view line, TraceRow& row) {
    if (!layout_.is_found()) {
      if (lines_.number() > kMostLinesAboveRows) throw layout_.not_found();
      const auto can_be_mended = [&] { return !mended(line, false).empty(); };
      if (!layout_.search(line, can_be_mended)) {
        guides_[0] = line;
        return Line::expected;
      }
    }
    const bool is_closed = layout_.split(line);
    if (!is_closed && starts_with_digit(trim(line).substr(trim(line).starts_with('"') ? 1 : 0)))
      throw lines_.error("a quote is opened and never closed");
    if (!is_closed) return Line::foreign;
    const bool is_row = !csv::is_comment(trim(line)) && layout_.looks_like_row();
    if (!is_row && (line == guides_[0] || layout_.take_header())) {
      layout_.take_header();
      guides_[0] = line;
      return Line::expected;
    }
    if (csv::is_comment(trim(line))) return Line::expected;
    if (const Mapping& map = layout_.map(); is_row && map.action) {
      const auto action = map.actions.find(to_lower(layout_.cell(map.action)));
      if (action == map.actions.end()) return Line::left_out;
      action_ = action->second;
    }
    const std::optional<TableRow> found = layout_.separator() == ' ' ? parse_or_mend(line, is_row)
                                          : is_row                   ? std::optional(parse())
                                                                     : std::nullopt;
    return found ? accept(*found, row) : Line::foreign;
  }

  std::optional<TableRow> parse_or_mend(std::string_view line, bool is_row) {
    std::optional<TableRow> plain;
    std::exception_ptr failure;
    try {
      if (is_row) plain = parse();
    } catch (const Error&) {
      failure = std::current_exception();
    }
    if (plain && !layout_.is_short() && is_sound(*plain)) {
      guides_[1] = line;
      return plain;
    }
    std::vector<TableRow> ways = mended(line, plain && (is_sound(*plain) || !layout_.is_short()));
    if (ways.size() > 1)
      throw lines_.error("two of its columns run together, and could be parted in several ways",
                         "put a space between them");
    if (!ways.empty()) return std::move(ways[0]);
    if (failure) std::rethrow_exception(failure);
    return plain;
  }

  /// Whether it shows no sign of two columns that run together.
  [[nodiscard]] static bool is_sound(const TableRow& row) {
    return row.request.size % kSectorBytes == 0 &&
           (row.unknown_operation.empty() || is_letters(row.unknown_operation));
  }

  /// The likeliest readings, if a word is cut in two. The layout is left as it was.
  std::vector<TableRow> mended(std::string_view line, bool only_across_columns) {
    std::vector<TableRow> ways;
    Cells words;
    split_words(line, words);
    if (layout_.separator() != ' ' || std::ranges::count_if(words, starts_with_digit) < 2)
      return ways;
    int best = -1;
    for (const Parting& parting : partings_of(line, guides_)) {
      const int likelihood = parting.likelihood + (parting.spans_columns ? 8 : 0);
      if ((only_across_columns && !parting.spans_columns) || likelihood < best ||
          !layout_.take_words(parting.words) || layout_.is_short() || !layout_.looks_like_row())
        continue;
      TableRow way;
      if (!failure_of([&] { way = parse(); }).empty() || !is_sound(way) ||
          way.request.op == Op::other)
        continue;
      if (std::exchange(best, likelihood) < likelihood) ways.clear();
      if (ways.empty() || !ways[0].says_the_same(way)) ways.push_back(std::move(way));
    }
    layout_.take_words(words);
    return ways;
  }

  /// It changes nothing, so that several readings of a line can be tried.
  [[nodiscard]] TableRow parse() const {
    const Mapping& map = layout_.map();
    TableRow row;
    Request& request = row.request;
    parse_operation(row);
    if (request.op == Op::other) return row;
    if (request.op != Op::sync) {
      request.offset = amount("offset", map.offset, kLargestValue);
      request.size = amount("size", map.size, kLargestSize);
    }
    if (map.latency && request.op != Op::sync) require(map.latency);
    if (map.latency && !is_blank(layout_.cell(map.latency))) {
      row.latency_ns =
          number(lines_, "latency", decimal(std::string(layout_.cell(map.latency)), map.latency),
                 map.latency.scale, kLongestLatencyNs);
    }
    if (map.time) row.time = time();
    for (const Mapping::Column& column : map.device)
      row.device.append(row.device.empty() ? "" : "_").append(layout_.cell(column));
    return row;
  }

  void parse_operation(TableRow& row) const {
    const Mapping& map = layout_.map();
    const std::string_view word = layout_.cell(map.op);
    if (map.op_is_rwbs) {
      row.request.size = amount("size", map.size, kLargestSize);
      if (!parse_rwbs(word, row.request))
        throw lines_.error(fmt::format("the type is {}", quote(word)));
      return;
    }
    const auto given = map.words.find(to_lower(word));
    const auto any = map.words.find("*");
    const std::optional<Op> op = given != map.words.end() ? given->second : op_named(word);
    row.request.op = op ? *op : any != map.words.end() ? any->second : Op::other;
    if (op || any != map.words.end()) return;
    if (word.empty()) throw lines_.error("the operation is missing");
    row.unknown_operation = word;
  }

  [[nodiscard]] TraceClock::Reading time() const {
    const Mapping::Column& column = layout_.map().time;
    const std::string text = layout_.time_text();
    const auto time =
        info_.clock.read(text.find(':') != text.npos ? text : decimal(text, column), column.scale);
    const Wide since_ns = time && info_.clock.has_run() ? time->ns - info_.clock.origin_ns() : 0;
    if (time && since_ns <= kLargestValue / 2 && -since_ns <= kLargestValue / 2) return *time;
    throw lines_.error(fmt::format("the time is {}", quote(text)),
                       "it must be a number or a calendar's time, within 73 years of the first");
  }

  void require(const Mapping::Column& column) const {
    if (column.position >= layout_.cells().size())
      throw lines_.error(fmt::format("there is no column {}", column.name));
  }

  [[nodiscard]] std::uint64_t amount(std::string_view what, const Mapping::Column& column,
                                     std::uint64_t limit) const {
    const std::string_view text = layout_.cell(column);
    require(column);
    const std::optional<std::uint64_t> whole = parse_whole(text);
    if (whole && *whole <= limit / column.scale) return *whole * column.scale;
    if (!whole && column.scale > 1024)
      return number(lines_, what, text, column.scale, static_cast<std::int64_t>(limit));
    throw lines_.error(fmt::format("the {} is {}", what, quote(text)),
                       fmt::format("it must be a whole number from 0 to {}", limit / column.scale));
  }

  /// Where semicolons separate, a comma is the decimal mark.
  [[nodiscard]] std::string decimal(std::string text, const Mapping::Column& column) const {
    if (layout_.separator() != ';') return text;
    if (column.scale == 1 && text.find_first_of(".,") + 4 == text.size() && text.size() > 4)
      throw lines_.error(fmt::format("{} could be a fraction or thousands", quote(text)),
                         "write it in plain digits");
    std::ranges::replace(text, ',', '.');
    return text;
  }

  Line accept(const TableRow& found, TraceRow& row) {
    if (found.request.op == Op::other) {
      const bool is_counted = !layout_.map().action || action_ == EventKind::issue;
      return is_counted ? lines_.leave_out(found.unknown_operation) : Line::left_out;
    }
    const Mapping& map = layout_.map();
    if (!map.action) refuse_events();
    row.request = found.request;
    row.latency_ns = found.latency_ns;
    if (found.time) {
      info_.clock.accept(*found.time);
      const Wide since_ns = found.time->ns - info_.clock.origin_ns();
      if (since_ns > kLargestValue / 2)
        throw lines_.error("the time is over 73 years after the first");
      row.request.time_ns =
          static_cast<std::int64_t>(since_ns) - (map.time_is_end ? row.latency_ns.value_or(0) : 0);
    } else {
      row.request.time_ns = untimed_ns_;
      untimed_ns_ = std::min(untimed_ns_ + row.latency_ns.value_or(0), kLargestValue);
    }
    if (!map.device.empty()) row.device = info_.device_index(found.device);
    return Line::row;
  }

  /// A table of events would count each request several times. It shows itself by a column that
  /// says "complete" where an earlier row of the same address said something else.
  void refuse_events() {
    constexpr std::size_t kRowsToLookAt = 256;
    if (earlier_rows_.size() == kRowsToLookAt) return;
    const Cells& cells = layout_.cells();
    const Mapping& map = layout_.map();
    const auto is_one_of = [](std::string_view cell, std::initializer_list<const char*> words) {
      return std::ranges::any_of(words, [word = to_lower(cell)](std::string_view each) {
        return each.size() == 1 ? word == each : word.find(each) != word.npos;
      });
    };
    for (const std::vector<std::string>& earlier : earlier_rows_) {
      if (earlier.size() != cells.size() || map.offset.position >= cells.size() ||
          earlier[map.offset.position] != layout_.cell(map.offset))
        continue;
      for (std::size_t i = 0; i < cells.size(); ++i) {
        const bool is_device = std::ranges::count(map.device, i, &Mapping::Column::position) > 0;
        if (is_device || map.latency || !is_one_of(cells[i], {"c", "complet", "done"}) ||
            !is_one_of(earlier[i], {"d", "q", "issue", "start", "submit", "dispatch"}))
          continue;
        throw lines_.error(
            fmt::format("column {} tells a request's issue from its completion, so each would be "
                        "counted more than once",
                        i + 1),
            fmt::format("add action={},issue={},complete={} to --columns, or device={} if it names "
                        "a drive",
                        i + 1, is_one_of(earlier[i], {"q"}) ? "D" : printable(earlier[i]),
                        printable(cells[i]), i + 1));
      }
    }
    earlier_rows_.emplace_back(cells.begin(), cells.end());
  }

  TraceLines lines_;
  TableLayout layout_;
  TraceInfo& info_;
  std::array<std::string, 2> guides_;  ///< The header, and the latest row that needed no mending.
  std::vector<std::vector<std::string>> earlier_rows_;
  EventKind action_ = EventKind::issue;
  std::int64_t untimed_ns_ = 0;
};

class TableOfRequests final : public FormatReader {
 public:
  TableOfRequests(std::unique_ptr<ByteStream> text, const TableFormat& format, TraceInfo& info)
      : rows_(std::move(text), format, info) {}

  bool next(TraceRow& row) override { return rows_.next(row); }

 private:
  TableRows rows_;
};

class EventTable final : public BlockEventReader {
 public:
  EventTable(std::unique_ptr<ByteStream> text, const TableFormat& format, TraceInfo& info)
      : BlockEventReader(info), rows_(std::move(text), format, info) {}

 private:
  bool next_event(BlockEvent& event) override {
    TraceRow row;
    if (!rows_.next(row)) return false;
    event = {.kind = rows_.action(),
             .device = row.device,
             .request = row.request,
             .is_append = rows_.is_append()};
    return true;
  }

  TableRows rows_;
};

}  // namespace

std::unique_ptr<FormatReader> read_table(std::unique_ptr<ByteStream> text,
                                         const TableFormat& format, TraceInfo& info) {
  if (Mapping::parse(format.mapping).action)
    return std::make_unique<EventTable>(std::move(text), format, info);
  return std::make_unique<TableOfRequests>(std::move(text), format, info);
}

}  // namespace flashcast::formats
