// Our own trace CSV; docs/traces.md has the forms that it may take.

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "base/io/csv.h"
#include "base/numbers.h"
#include "base/text.h"
#include "trace/formats/formats.h"
#include "trace/trace_writer.h"

namespace flashcast::formats {
namespace {

enum Standard {
  kTime,
  kOp,
  kOffset,
  kSize,
  kLatency,
  kDevice,
  kFlags,
  kErrno,
  kCgroup,
  kUsage,
  kProcess,
  kThread,
  kFile,
  kCgroupName,
  kQueued,
  kReadAge,
  kPid,
  kParentPid,
  kStarted,
  kCommand,
  kContainer,
  kFileInClaim,
  kColumnCount
};

constexpr std::array<std::string_view, kColumnCount> kColumnNames{
    "time_ns",        "op",      "offset",    "size",         "latency_ns", "device",
    "request_flags",  "errno",   "cgroup_id", "used_share",   "process",    "thread",
    "file",           "cgroup",  "queued_ns", "read_age_ns",  "pid",        "parent_pid",
    "started_unix_s", "command", "container", "file_in_claim"};
constexpr std::size_t kAbsent = ~std::size_t{0};
constexpr std::uint64_t kMostLinesAboveHeader = 2000;

/// `Time NS`, `time-ns`, `time (ns)` and `# time_ns` all give `timens`.
std::string letters_of(std::string_view name) {
  std::string letters = to_lower(name);
  std::erase_if(letters, [](char c) { return (c < 'a' || c > 'z') && (c < '0' || c > '9'); });
  return letters;
}

Standard column_named(std::string_view name) {
  return static_cast<Standard>(std::ranges::find(kColumnNames, letters_of(name), letters_of) -
                               kColumnNames.begin());
}

/// The separator with which `line` has time_ns and at least two more standard names, or all others.
std::optional<char> header_separator(std::string_view line) {
  csv::Splitter splitter;
  for (const char separator : {',', ';', '\t', '|'}) {
    if (!splitter.split(line, separator)) continue;
    int score = 0;
    for (const std::string_view name : splitter.fields()) {
      const Standard column = column_named(name);
      score += column == kTime ? 2 : column <= kLatency ? 1 : 0;
    }
    if (score >= 4) return separator;
  }
  return std::nullopt;
}

/// Reads up to 18 digits, which cannot overflow.
bool take_digits(const char*& at, const char* end, std::uint64_t& value) {
  const char* const start = at;
  for (value = 0; at != end && *at >= '0' && *at <= '9'; ++at)
    value = value * 10 + static_cast<unsigned>(*at - '0');
  return at != start && at - start <= 18;
}

/// A row just as we write it, which is nearly every row. It leaves anything else to the full
/// reader.
bool parse_plain(std::string_view line, TraceRow& row) {
  const char* at = line.begin();
  const auto field = [&](std::uint64_t& value) {
    return take_digits(at, line.end(), value) && at != line.end() && *at++ == ',';
  };
  const auto word = [&](std::string_view text, Op op) {
    if (!std::string_view(at, line.end()).starts_with(text)) return false;
    at += text.size();
    row.request.op = op;
    return true;
  };
  std::uint64_t time_ns = 0;
  std::uint64_t latency_ns = 0;
  if (!field(time_ns) ||
      !(word("read,", Op::read) || word("write,", Op::write) || word("sync,", Op::sync) ||
        word("discard,", Op::discard)) ||
      !field(row.request.offset) || !field(row.request.size) || row.request.size > kLargestSize) {
    return false;
  }
  row.request.time_ns = static_cast<std::int64_t>(time_ns);
  if (at == line.end()) return true;
  if (!take_digits(at, line.end(), latency_ns) || at != line.end() ||
      latency_ns > kLongestLatencyNs)
    return false;
  row.latency_ns = latency_ns;
  return true;
}

class TraceCsv final : public FormatReader {
 public:
  TraceCsv(Bytes text, TraceInfo& info) : lines_(std::move(text), info), info_(info) {
    // Its columns must be known before its first row is asked for.
    has_first_row_ =
        lines_.next_row([&](std::string_view line) { return find_header(line); },
                        [&] { return width_ > 0 || lines_.number() > kMostLinesAboveHeader; });
    if (width_ > 0) return;
    throw Error(fmt::format("{} has neither a trace's header nor its rows", lines_.name()),
                fmt::format("the first line should be {}", kTraceCsvHeader));
  }

  bool next(TraceRow& row) override {
    if (!std::exchange(has_first_row_, false))
      return lines_.next_row([&](std::string_view line) { return read(line, row); });
    row = first_row_;
    return true;
  }

 private:
  Line find_header(std::string_view line) {
    if (const std::optional<char> separator = header_separator(line)) {
      take_header(line, *separator);
      return Line::expected;
    }
    for (const char separator : {',', ';', '\t', '|'}) {
      const std::vector<std::string_view>& fields = splitter_.fields();
      if (!splitter_.split(line, separator) || fields.size() < 4 || !starts_with_digit(fields[0]) ||
          !op_named(fields[1]))
        continue;
      take_header(kTraceCsvHeader, ',');
      separator_ = separator;
      return read(line, first_row_);
    }
    return Line::foreign;
  }

  void take_header(std::string_view line, char separator) {
    splitter_.split(line, separator_ = separator);
    names_in_header_ = letters_of(line);
    plain_ = line == kTraceCsvHeader;
    map_columns();
  }

  Line read(std::string_view line, TraceRow& row) {
    if (plain_ && parse_plain(line, row)) {
      info_.clock.accept({row.request.time_ns, 1});
      return Line::row;
    }
    if (csv::is_comment(line)) return Line::expected;
    if (!splitter_.split(line, separator_)) {
      if (std::ranges::count(line, separator_) < 3) return Line::foreign;
      line = join_record(line);
    }
    if (!looks_like_row()) return read_other(line);
    check_width();
    const std::optional<Op> op = op_named(field(kOp));
    if (field(kOp).empty()) throw lines_.error("op is missing");
    if (!op) return lines_.leave_out(field(kOp));
    row.request.op = *op;
    parse_standard(row);
    parse_further(row);
    return Line::row;
  }

  [[nodiscard]] bool looks_like_row() const {
    int signs = op_named(field(kOp)) ? 1 : 0;
    for (const Standard column : {kTime, kOffset, kSize, kLatency})
      signs += starts_with_digit(field(column)) ? 1 : 0;
    return signs >= 2;
  }

  /// Files that were joined each bring their header.
  [[nodiscard]] Line read_other(std::string_view line) {
    const std::optional<char> separator = header_separator(line);
    if (!separator) return Line::foreign;
    if (letters_of(line) != names_in_header_)
      throw lines_.error("this header has other columns than the first", "split the file there");
    separator_ = *separator;
    return Line::expected;
  }

  void map_columns() {
    positions_.fill(kAbsent);
    const std::vector<std::string_view>& names = splitter_.fields();
    width_ = names.size();
    while (names[width_ - 1].empty()) --width_;
    for (std::size_t position = 0; position < width_; ++position) {
      const Standard column = column_named(names[position]);
      // A source's columns are passed on as they came, and so may be there twice.
      if (column >= kProcess) {
        if (column != kColumnCount && !has(column)) positions_[column] = position;
        if (names[position].empty()) continue;  // A margin, or a data frame's row numbers.
        further_.push_back(position);
        info_.further_columns.emplace_back(names[position]);
      } else if (std::exchange(positions_[column], position) != kAbsent) {
        throw lines_.error(
            fmt::format("the header has the column '{}' twice", kColumnNames[column]));
      }
    }
    for (const Standard column : {kTime, kOp, kOffset, kSize}) {
      // With a further column, that may be the time under another name.
      if (has(column) || (column == kTime && further_.empty())) continue;
      throw lines_.error(
          fmt::format("the header has no column '{}'", kColumnNames[column]),
          fmt::format("it should be {}; for other names or units, use --columns", kTraceCsvHeader));
    }
    info_.names_devices = has(kDevice);
    info_.has_flags = has(kFlags) || has(kErrno);
    info_.has_context = has(kCgroup) || has(kUsage);
    info_.has_sources =
        has(kProcess) || has(kThread) || has(kFile) || has(kCgroupName) || has(kQueued);
    info_.has_read_ages = has(kReadAge);
    // Another tool's column `pid` may hold anything, and is only passed on.
    info_.has_identities = info_.has_sources && has(kPid) && has(kParentPid) && has(kStarted);
  }

  /// For one that goes on in the next lines.
  std::string_view join_record(std::string_view line) {
    const Error unclosed = lines_.error("a quote is opened and never closed");
    joined_ = line;
    do {
      const std::optional<std::string_view> more = lines_.next();
      if (!more || joined_.size() > LineReader::kLongestLine) throw Error(unclosed);
      joined_.append("\n").append(*more);
    } while (!splitter_.split(joined_, separator_));
    return joined_;
  }

  void check_width() const {
    const std::span fields(splitter_.fields());
    if (!std::ranges::all_of(fields.subspan(std::min(width_, fields.size())),
                             &std::string_view::empty)) {
      throw lines_.error(
          fmt::format("the row has {} fields and the header has {}", fields.size(), width_));
    }
  }

  void parse_standard(TraceRow& row) {
    Request& request = row.request;
    // A sync has no address, and tools write that in several ways.
    const auto omitted = [&](Standard column) {
      return request.op == Op::sync && (is_blank(field(column)) || field(column) == "-1");
    };
    request.offset = omitted(kOffset) ? 0 : whole(kOffset, kLargestValue);
    request.size = omitted(kSize) ? 0 : whole(kSize, kLargestSize);
    row.latency_ns.reset();
    if (!is_blank(field(kLatency))) row.latency_ns = whole(kLatency, kLongestLatencyNs);
    if (!has(kTime)) {
      request.time_ns = untimed_ns_;
      untimed_ns_ = std::min(untimed_ns_ + row.latency_ns.value_or(0), kLargestValue);
    } else if (field(kTime).find(':') != std::string_view::npos) {
      request.time_ns = lines_.take_time(field(kTime), 1);
    } else {
      request.time_ns = static_cast<std::int64_t>(whole(kTime, kLargestValue));
      info_.clock.accept({request.time_ns, 1});
    }
  }

  void parse_further(TraceRow& row) {
    if (has(kDevice)) row.device = info_.device_index(field(kDevice));
    if (!is_blank(field(kFlags)))
      row.request.flags = static_cast<std::uint16_t>(whole(kFlags, 0xFFFF));
    if (!is_blank(field(kErrno))) row.error = static_cast<std::int32_t>(whole(kErrno, 4095));
    if (!is_blank(field(kCgroup))) row.request.cgroup = whole(kCgroup, ~std::uint64_t{0});
    if (!is_blank(field(kUsage))) {
      std::string share(field(kUsage));
      std::ranges::replace(share, ',', '.');
      row.disk_usage =
          static_cast<double>(number(lines_, "used_share", share, 1'000'000'000, 1'000'000'000)) /
          1e9;
    }
    if (!is_blank(field(kReadAge)))
      row.read_age_ns = static_cast<std::int64_t>(whole(kReadAge, kLargestValue));
    if (info_.has_sources) parse_source(row);
    for (const std::size_t position : further_)
      csv::append_field(row.further += ',', field_at(position));
  }

  void parse_source(TraceRow& row) {
    if (!is_blank(field(kQueued)))
      row.queued_ns = static_cast<std::int64_t>(whole(kQueued, kLongestLatencyNs));
    const auto name = [&](Standard column) {
      const std::string_view text = field(column);
      // What a writer put before it, to keep a spreadsheet from running it.
      return text.substr(text.starts_with('\'') && text.find_first_of("=+-@") == 1 ? 1 : 0);
    };
    names_.process = name(kProcess);
    names_.thread = name(kThread);
    names_.file = name(kFile);
    names_.cgroup = name(kCgroupName);
    names_.container = name(kContainer);
    names_.file_in_claim = name(kFileInClaim);
    if (info_.has_identities) {
      const auto number = [&](Standard column) {
        return static_cast<std::uint32_t>(is_blank(field(column)) ? 0 : whole(column, 0xFFFFFFFF));
      };
      names_.identity = {number(kPid), number(kParentPid), number(kStarted),
                         std::string(name(kCommand))};
    }
    if (names_ != Source()) row.source = sources_.share(names_);
  }

  [[nodiscard]] bool has(Standard column) const { return positions_[column] != kAbsent; }
  [[nodiscard]] std::string_view field(Standard column) const {
    return field_at(positions_[column]);
  }
  [[nodiscard]] std::string_view field_at(std::size_t position) const {
    return position < splitter_.fields().size() ? splitter_.fields()[position] : std::string_view();
  }

  [[nodiscard]] std::uint64_t whole(Standard column, std::uint64_t limit) const {
    const std::string_view text = field(column);
    const std::optional<std::uint64_t> value = parse_whole(text);
    if (value && *value <= limit) return *value;
    if (text.empty()) throw lines_.error(fmt::format("{} is missing", kColumnNames[column]));
    throw lines_.error(
        fmt::format("{} is {}", kColumnNames[column], quote(text)),
        fmt::format("it must be a whole number from 0 to {}, in plain digits", limit));
  }

  TraceLines lines_;
  TraceInfo& info_;
  csv::Splitter splitter_;
  std::string names_in_header_;
  TraceRow first_row_;  ///< Of a file that has no header.
  bool has_first_row_ = false;
  std::int64_t untimed_ns_ = 0;
  std::string joined_;  ///< A record that spans lines.
  char separator_ = ',';
  bool plain_ = false;
  std::size_t width_ = 0;
  std::array<std::size_t, kColumnCount> positions_{};
  std::vector<std::size_t> further_;
  Source names_;
  SourceCache sources_;
};

}  // namespace

bool is_trace_csv_header(std::string_view line) { return header_separator(line).has_value(); }

Reader read_trace_csv(Bytes text, TraceInfo& info) {
  return std::make_unique<TraceCsv>(std::move(text), info);
}

}  // namespace flashcast::formats
