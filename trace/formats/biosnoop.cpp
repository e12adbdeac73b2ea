// The biosnoop of bcc and of libbpf-tools. Its columns have fixed widths, so one can be empty or
// run into the next, and a process's name can have spaces. So a row is read from its end.

#include <fmt/core.h>

#include <algorithm>

#include "base/text.h"
#include "trace/formats/formats.h"

namespace flashcast::formats {
namespace {

bool is_digits(std::string_view word) {
  return !word.empty() && word.find_first_not_of("0123456789") == word.npos;
}

/// `END COMM PID [DISK] TYPE SECTOR BYTES [PATTERN] [QUEUED_MS] LATENCY_MS`
class Biosnoop final : public FormatReader {
 public:
  Biosnoop(Bytes text, TraceInfo& info) : lines_(std::move(text)), info_(info) {
    info.names_devices = info.has_flags = true;
  }

  bool next(TraceRow& row) override {
    while (const std::optional<std::string_view> line = lines_.next()) {
      split_words(*line, words_);
      if (words_.size() > 2 && words_[0] == "Possibly")
        info_.lost_events += number(lines_, "count", words_[2]);
      if (words_.empty() || !is_digits(words_[0].substr(0, 1))) continue;
      if (parse(row)) return true;
      ++info_.other_commands;
    }
    warn_if_cut(lines_, info_);
    return false;
  }

 private:
  std::string_view take_last() {
    if (words_.size() < 3) throw lines_.error("the row has too few columns");
    const std::string_view word = words_.back();
    words_.pop_back();
    return word;
  }

  /// Returns false for a command that is none of the four operations, or is for no disk.
  bool parse(TraceRow& row) {
    Request& request = row.request;
    row.latency_ns = number(lines_, "latency", take_last(), 1'000'000, kLongestLatencyNs);
    if (words_.back().find('.') != std::string_view::npos) take_last();
    if (words_.back().size() == 1 && !is_digits(words_.back())) take_last();
    std::string_view bytes = take_last();
    if (bytes.ends_with('R') || bytes.ends_with('S')) bytes.remove_suffix(1);
    request.size = number(lines_, "size", bytes, 1, kLargestSize);
    const std::string_view sector = take_last();
    const std::string_view type = take_last();
    if (!parse_rwbs(type, request)) throw lines_.error(fmt::format("the type is {}", quote(type)));
    const std::string_view disk = words_.back();
    if (request.op == Op::other || is_digits(disk) || disk == "<unknown>") return false;
    // bcc shows whatever is no write as a read, and so a flush as a read of nothing.
    if (request.size == 0 && request.op == Op::read) request.op = Op::sync;
    if (request.op != Op::sync) request.offset = number(lines_, "sector", sector, kSectorBytes);
    request.time_ns = end_ns(words_[0]) - *row.latency_ns;
    row.device = info_.device_index(disk);
    return true;
  }

  /// Seconds, or a time of day.
  std::int64_t end_ns(std::string_view time) {
    constexpr std::int64_t kSecondNs = 1'000'000'000;
    constexpr std::int64_t kDayNs = 86'400 * kSecondNs;
    if (time.size() < 8 || time[2] != ':' || time[5] != ':')
      return number(lines_, "time", time, kSecondNs);
    const std::int64_t of_day =
        number(lines_, "hour", time.substr(0, 2), 3600 * kSecondNs, kDayNs) +
        number(lines_, "minute", time.substr(3, 2), 60 * kSecondNs, kDayNs) +
        number(lines_, "second", time.substr(6), kSecondNs, kDayNs);
    // Rows come nearly in order, so one that is over an hour before the last is of the next day.
    const std::int64_t before_ns = previous_ns_.value_or(of_day + kDayNs);
    previous_ns_ =
        std::min((before_ns - of_day + kDayNs / 24 * 23) / kDayNs * kDayNs + of_day, kLargestValue);
    return *previous_ns_;
  }

  LineReader lines_;
  TraceInfo& info_;
  std::vector<std::string_view> words_;
  std::optional<std::int64_t> previous_ns_;
};

}  // namespace

Reader read_biosnoop(Bytes text, TraceInfo& info) {
  return std::make_unique<Biosnoop>(std::move(text), info);
}

Reader refuse_bpftrace(Bytes text, TraceInfo& /*info*/) {
  throw Error(
      text->name() + " is from bpftrace's biosnoop, which prints no operation, offset or size",
      "use flashcast record, or the biosnoop of bcc or libbpf-tools");
}

}  // namespace flashcast::formats
