// fio's I/O log, which has no latency, and its per-request latency log.

#include <fmt/core.h>

#include <algorithm>
#include <filesystem>

#include "base/io/csv.h"
#include "base/text.h"
#include "trace/formats/formats.h"

namespace flashcast::formats {
namespace {

/// `[MICROSECONDS] FILE ACTION [OFFSET LENGTH]`. Version 2 has waits in place of times.
class IoLog final : public FormatReader {
 public:
  IoLog(Bytes text, TraceInfo& info) : lines_(std::move(text), info), info_(info) {
    info.names_devices = true;
  }

  bool next(TraceRow& row) override {
    return lines_.next_row([&](std::string_view line) { return read(line, row); });
  }

 private:
  Line read(std::string_view line, TraceRow& row) {
    split_words(line, words_);
    if (words_.size() == 4 && to_lower(words_[0]) == "fio" && to_lower(words_[1]) == "version")
      return Line::expected;
    // The version's line may be missing, but a row's words tell.
    const std::size_t file = words_.size() % 2 == 1 && starts_with_digit(words_[0]) ? 1 : 0;
    if (words_.size() < file + 2) return Line::foreign;
    const std::string action = to_lower(words_[file + 1]);
    if (action == "add" || action == "open" || action == "close") return Line::expected;
    const std::optional<Op> op = op_named(action);
    const bool has_extent =
        words_.size() == file + 4 && is_digits(words_[file + 2]) && is_digits(words_[file + 3]);
    if (!op && action != "wait" && !has_extent) {
      if (file == 0 && words_.size() > 2 && starts_with_digit(words_[0]) && op_named(words_[2]))
        throw lines_.error("the row has too few or too many words");
      return Line::foreign;
    }
    words_.resize(file + 4);
    if (file == 1) time_ns_ = lines_.take_time(words_[0], 1000);
    if (action == "wait") {
      time_ns_ += number(lines_, "wait", words_[file + 2], 1000, kLargestValue - time_ns_);
      info_.clock.accept({time_ns_});
      return Line::left_out;
    }
    if (!op) return lines_.leave_out(words_[file + 1]);
    row.request = {.time_ns = time_ns_, .op = *op};
    if (op != Op::sync) {
      row.request.offset = number(lines_, "offset", words_[file + 2]);
      row.request.size = number(lines_, "length", words_[file + 3], 1, kLargestSize);
    }
    row.device = info_.device_index(words_[file]);
    return Line::row;
  }

  TraceLines lines_;
  TraceInfo& info_;
  std::vector<std::string_view> words_;
  std::int64_t time_ns_ = 0;
};

bool split_log_row(csv::Splitter& splitter, std::string_view line) {
  const std::size_t mark = line.find_first_of(",;\t|");
  return mark != line.npos && splitter.split(line, line[mark]) &&
         starts_with_digit(splitter.fields()[0]) && starts_with_digit(splitter.fields()[1]);
}

/// `END_MS, LATENCY_NS, DIRECTION, SIZE[, OFFSET][, PRIORITY][, ISSUE_NS]`
class LatencyLog final : public FormatReader {
 public:
  LatencyLog(Bytes text, TraceInfo& info, std::int64_t unit_ns)
      : unit_ns_(unit_ns),
        fifth_is_offset_(has_large_fifth_field(*text)),
        lines_(std::move(text), info),
        info_(info) {
    // These have the same shape.
    const std::string name = std::filesystem::path(lines_.name()).filename();
    for (const char* other : {"_bw.", "_iops.", "_slat."}) {
      if (name.find(other) == name.npos) continue;
      throw Error(fmt::format("{} is not a log of completion latency, by its name", lines_.name()),
                  "give the _clat or _lat log");
    }
    info.has_flags = !fifth_is_offset_;
  }

  bool next(TraceRow& row) override {
    return lines_.next_row([&](std::string_view line) { return read(line, row); });
  }

 private:
  Line read(std::string_view line, TraceRow& row) {
    if (!split_log_row(splitter_, line)) return Line::foreign;
    const std::vector<std::string_view>& fields = splitter_.fields();
    if (fields.size() < 4) throw lines_.error("the row has fewer than four fields");

    Request& request = row.request;
    constexpr std::array kOps{Op::read, Op::write, Op::discard, Op::sync};
    const auto direction = static_cast<std::size_t>(number(lines_, "direction", fields[2]));
    if (direction >= kOps.size()) return lines_.leave_out(fields[2]);
    request.op = kOps[direction];
    request.size = number(lines_, "size", fields[3], 1, kLargestSize);
    if (request.size == 0 && request.op != Op::sync) {
      throw lines_.error("the row is an average of many requests", "run fio without log_avg_msec");
    }
    row.latency_ns = number(lines_, "latency", fields[1], unit_ns_, kLongestLatencyNs);
    if (fifth_is_offset_ && fields.size() > 4) {
      request.offset = number(lines_, "offset", fields[4]);
    } else {
      request.flags = request_flag::kNoAddress;
      warn_once("it has no offsets; run fio with log_offset=1");
    }
    if (fields.size() > 6 && fields[6] != "0") {
      request.time_ns = lines_.take_time(fields[6], 1);
    } else {
      request.time_ns = lines_.take_time(fields[0], 1'000'000) - *row.latency_ns;
      warn_once("its times are whole milliseconds, so order and queue depth are rough");
    }
    return Line::row;
  }

  /// Otherwise the fifth field is the priority: 0, 1 or hexadecimal.
  static bool has_large_fifth_field(ByteStream& text) {
    csv::Splitter splitter;
    std::string_view start = text.peek(1 << 18);
    for (std::size_t end = 0; !start.empty();
         start.remove_prefix(std::min(end, start.size() - 1) + 1)) {
      end = start.find_first_of("\r\n");
      if (!split_log_row(splitter, start.substr(0, end)) || splitter.fields().size() < 5) continue;
      if (splitter.fields().size() > 5 || parse_scaled(splitter.fields()[4], 1) > 1) return true;
    }
    return false;
  }

  void warn_once(const char* warning) {
    if (std::ranges::count(info_.warnings, warning) == 0) info_.warnings.emplace_back(warning);
  }

  std::int64_t unit_ns_;  ///< Of its latencies.
  bool fifth_is_offset_;
  TraceLines lines_;
  TraceInfo& info_;
  csv::Splitter splitter_;
};

}  // namespace

Reader read_fio_log(Bytes text, TraceInfo& info) {
  return std::make_unique<IoLog>(std::move(text), info);
}
Reader read_fio_latency(Bytes text, TraceInfo& info) {
  return std::make_unique<LatencyLog>(std::move(text), info, 1);
}

Reader read_fio2_latency(Bytes text, TraceInfo& info) {
  return std::make_unique<LatencyLog>(std::move(text), info, 1000);
}

// Read as microseconds, no request may start before the job. And as nanoseconds, they must be too
// quick for any drive, or leave it idle nearly all the time.
FioRelease release_of_latency_log(std::string_view start) {
  csv::Splitter splitter;
  double rows = 0;
  double latencies = 0;
  double last_ms = 0;
  for (std::size_t end = 0; (end = start.find_first_of("\r\n")) != start.npos;
       start.remove_prefix(end + 1)) {
    if (!split_log_row(splitter, start.substr(0, end)) || splitter.fields().size() < 4) continue;
    last_ms = static_cast<double>(parse_scaled(splitter.fields()[0], 1).value_or(0));
    const auto latency = static_cast<double>(parse_scaled(splitter.fields()[1], 1).value_or(0));
    // Only fio 3 has a sixth field.
    if (splitter.fields().size() > 5 || latency > 1000 * (last_ms + 1)) return FioRelease::three;
    latencies += latency;
    ++rows;
  }
  const double depth_if_microseconds = latencies / (1000 * (last_ms + 1));
  if (rows == 0) return FioRelease::three;
  return latencies < 2000 * rows || (depth_if_microseconds > 0.5 && depth_if_microseconds < 300)
             ? FioRelease::likely_two
             : FioRelease::likely_three;
}

}  // namespace flashcast::formats
