#include "agent/trace/trace_csv.h"

#include <fmt/compile.h>

#include <algorithm>
#include <utility>

#include "model/text.h"

namespace flashcast {
namespace {

constexpr std::array<std::string_view, 5> kColumnNames{"time_ns", "op", "offset", "size",
                                                       "latency_ns"};
constexpr std::uint64_t kLargestValue = (std::uint64_t{1} << 62) - 1;
constexpr std::uint64_t kLargestSize = std::uint64_t{1} << 46;          // 64 TiB
constexpr std::uint64_t kLongestLatencyNs = 86'400 * 1'000'000'000ULL;  // A day.
constexpr int kMostLinesAboveHeader = 100;

/// `Time NS`, `time-ns`, `time (ns)` and `# time_ns` all give `timens`.
std::string letters_of(std::string_view name) {
  std::string letters = to_lower(name);
  std::erase_if(letters, [](char c) { return (c < 'a' || c > 'z') && (c < '0' || c > '9'); });
  return letters;
}

bool is_blank(std::string_view value) {
  if (!value.empty() && value[0] >= '0' && value[0] <= '9') return false;
  const std::string word = to_lower(value);
  return word.empty() || word == "-" || word == "na" || word == "n/a" || word == "#n/a" ||
         word == "nan" || word == "null" || word == "none";
}

}  // namespace

void append_trace_row(std::string& line, const TracedRequest& row) {
  const Request& request = row.request;
  std::array<char, 128> text;
  char* end = fmt::format_to(text.data(), FMT_COMPILE("{},{},{},{},"), request.time_ns,
                             name_of(request.op), request.offset, request.size);
  if (row.latency_ns) end = fmt::format_to(end, FMT_COMPILE("{}"), *row.latency_ns);
  line.append(text.data(), end);
}

TraceCsvReader::TraceCsvReader(std::unique_ptr<ByteStream> bytes)
    : lines_(as_utf8(decompressed(std::move(bytes)))) {
  read_header();
}

void TraceCsvReader::read_header() {
  const auto is_standard = [](std::string_view name) {
    return std::ranges::count(kColumnNames, letters_of(name), letters_of) > 0;
  };
  for (int above = 0; above <= kMostLinesAboveHeader; ++above) {
    const std::optional<std::string_view> line = lines_.next();
    if (!line) break;
    for (const char separator : {',', ';', '\t', '|'}) {
      if (splitter_.split(*line, separator) &&
          std::ranges::count_if(splitter_.fields(), is_standard) >= 3) {
        separator_ = separator;
        map_columns();
        return;
      }
    }
  }
  throw Error(fmt::format("{} does not start with a trace's header", lines_.name()),
              fmt::format("the first line should be {}", kTraceCsvHeader));
}

void TraceCsvReader::map_columns() {
  positions_.fill(kAbsent);
  const std::vector<std::string_view>& names = splitter_.fields();
  width_ = names.size();
  while (names[width_ - 1].empty()) --width_;
  for (std::size_t position = 0; position < width_; ++position) {
    const auto* name = std::ranges::find(kColumnNames, letters_of(names[position]), letters_of);
    if (name == kColumnNames.end()) {
      if (names[position].empty()) continue;  // A margin, or a data frame's row numbers.
      further_.push_back(position);
      further_names_.emplace_back(names[position]);
    } else if (std::exchange(positions_[name - kColumnNames.begin()], position) != kAbsent) {
      throw lines_.error(fmt::format("the header has the column '{}' twice", *name));
    }
  }
  for (const Column column : {kTime, kOp, kOffset, kSize}) {
    if (positions_[column] == kAbsent) {
      throw lines_.error(fmt::format("the header has no column '{}'", kColumnNames[column]),
                         fmt::format("it should be {}", kTraceCsvHeader));
    }
  }
}

bool TraceCsvReader::read_record() {
  while (const std::optional<std::string_view> line = lines_.next()) {
    if (line->starts_with('#') || *line == "\x1A") continue;  // A comment, or DOS's end mark.
    if (!splitter_.split(*line, separator_)) {
      const Error unclosed = lines_.error("a quote is opened and never closed");
      joined_ = *line;
      do {
        const std::optional<std::string_view> more = lines_.next();
        if (!more || joined_.size() > LineReader::kLongestLine) throw Error(unclosed);
        joined_.append("\n").append(*more);
      } while (!splitter_.split(joined_, separator_));
    }
    if (!std::ranges::all_of(splitter_.fields(), &std::string_view::empty)) return true;
  }
  return false;
}

std::optional<TracedRequest> TraceCsvReader::next() {
  if (!read_record()) return std::nullopt;
  for (std::size_t position = width_; position < splitter_.fields().size(); ++position) {
    if (!field(position).empty()) {
      throw lines_.error(fmt::format("the row has {} fields and the header has {}",
                                     splitter_.fields().size(), width_));
    }
  }

  TracedRequest row;
  Request& request = row.request;
  request.time_ns = static_cast<std::int64_t>(number(kTime, kLargestValue));
  request.op = op();
  // A sync has no address, and tools write that in several ways.
  const auto omitted = [&](Column column) {
    const std::string_view value = field(positions_[column]);
    return request.op == Op::sync && (is_blank(value) || value == "-1");
  };
  request.offset = omitted(kOffset) ? 0 : number(kOffset, kLargestValue);
  request.size = omitted(kSize) ? 0 : number(kSize, kLargestSize);
  if (!is_blank(field(positions_[kLatency]))) {
    row.latency_ns = static_cast<std::int64_t>(number(kLatency, kLongestLatencyNs));
  }
  if (request.time_ns < last_time_ns_) {
    throw lines_.error(
        fmt::format("time_ns goes back from {} to {}", last_time_ns_, request.time_ns),
        "sort the rows into issue order");
  }
  last_time_ns_ = request.time_ns;
  return row;
}

std::string_view TraceCsvReader::field(std::size_t position) const {
  return position < splitter_.fields().size() ? splitter_.fields()[position] : std::string_view();
}

std::uint64_t TraceCsvReader::number(Column column, std::uint64_t limit) const {
  const std::string_view text = field(positions_[column]);
  const std::optional<std::uint64_t> value = csv::parse_whole(text);
  if (value && *value <= limit) return *value;
  if (text.empty()) throw lines_.error(fmt::format("{} is missing", kColumnNames[column]));
  throw lines_.error(fmt::format("{} is {}", kColumnNames[column], quote(text)),
                     fmt::format("it must be a whole number from 0 to {}, in plain digits", limit));
}

Op TraceCsvReader::op() const {
  const std::string word = to_lower(field(positions_[kOp]));
  for (const Op op : kPredictedOps) {
    if (word == name_of(op)) return op;
  }
  throw lines_.error(fmt::format("op is {}", quote(field(positions_[kOp]))),
                     "it must be read, write, sync or discard");
}

}  // namespace flashcast
