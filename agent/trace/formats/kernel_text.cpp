// The kernel's block events as text: from blkparse, and from ftrace, trace-cmd or perf script.

#include <fmt/core.h>

#include <algorithm>

#include "agent/trace/formats/block_events.h"
#include "base/text.h"

namespace flashcast::formats {
namespace {

using Kind = BlockEvent::Kind;
using Words = std::span<const std::string_view>;

constexpr std::int64_t kSecondNs = 1'000'000'000;

class KernelText : public BlockEventReader {
 protected:
  KernelText(Bytes text, TraceInfo& info) : BlockEventReader(info), lines_(std::move(text)) {}

  /// `rest` has `SECTOR + SECTORS` unless there is no data, and for a completion ends in `[ERROR]`.
  void describe(BlockEvent& event, std::string_view time, std::string_view device,
                std::string_view rwbs, Words rest) {
    Request& request = event.request;
    request.time_ns = number(lines_, "time", time, kSecondNs);
    event.device = info_.device_index(device);
    const auto plus = std::ranges::find(rest, "+");
    const bool extent = plus != rest.begin() && plus != rest.end() && plus + 1 != rest.end();
    if (extent) request.size = number(lines_, "length", plus[1], kSectorBytes, kLargestSize);
    if (!parse_rwbs(rwbs, request)) throw lines_.error(fmt::format("the type is {}", quote(rwbs)));
    if (request.size > 0 && request.op != Op::other)
      request.offset = number(lines_, "sector", plus[-1], kSectorBytes);
    if (!extent && request.op != Op::sync) request.op = Op::other;  // A passthrough command.

    if (event.kind != Kind::complete || rest.empty() || rest.back().size() < 3 ||
        rest.back()[0] != '[')
      return;
    std::string_view code = rest.back().substr(1, rest.back().size() - 2);
    if (code.starts_with('-')) code.remove_prefix(1);
    const std::int64_t error = number(lines_, "error", code, 1, 65535);
    event.error = static_cast<std::int32_t>(std::min<std::int64_t>({error, 65536 - error, 4095}));
  }

  LineReader lines_;
  std::vector<std::string_view> words_;
};

/// `MAJOR,MINOR CPU SEQUENCE SECONDS PID ACTION RWBS ...`, among summaries and notes.
class Blkparse final : public KernelText {
 public:
  Blkparse(Bytes text, TraceInfo& info) : KernelText(std::move(text), info) {}

 private:
  bool next_event(BlockEvent& event) override {
    while (const std::optional<std::string_view> line = lines_.next()) {
      split_words(*line, words_);
      if (words_.size() >= 3 && words_[0] == "Skips:") {
        info_.lost_events += static_cast<std::uint64_t>(
            parse_scaled(words_.size() > 3 ? words_[3].substr(1) : "", 1).value_or(0));
      }
      if (words_.empty() || words_[0].find_first_of("0123456789") != 0 ||
          words_[0].find(',') == std::string_view::npos)
        continue;
      if (words_.size() < 7) throw lines_.error("the event is cut short");
      const std::string_view action = words_[5];
      if (action != "D" && action != "C" && action != "R") continue;
      event.kind = action == "D" ? Kind::issue : action == "C" ? Kind::complete : Kind::requeue;
      describe(event, words_[3], words_[0], words_[6], Words(words_).subspan(7));
      return true;
    }
    return false;
  }
};

/// `... SECONDS: block_rq_EVENT: MAJOR,MINOR RWBS ...`, among other events.
class Ftrace final : public KernelText {
 public:
  Ftrace(Bytes text, TraceInfo& info) : KernelText(std::move(text), info) {}

 private:
  bool next_event(BlockEvent& event) override {
    while (const std::optional<std::string_view> line = lines_.next()) {
      split_words(*line, words_);
      count_losses();
      const auto name = std::ranges::find_if(words_, [](std::string_view word) {
        return word.ends_with("block_rq_issue:") || word.ends_with("block_rq_complete:") ||
               word.ends_with("block_rq_requeue:");
      });
      if (name == words_.end() || line->starts_with('#')) continue;
      if (name == words_.begin() || words_.end() - name < 6)
        throw lines_.error("the event is cut short");
      event.kind = name->ends_with("issue:")      ? Kind::issue
                   : name->ends_with("complete:") ? Kind::complete
                                                  : Kind::requeue;
      const std::string_view time = name[-1].substr(0, name[-1].size() - 1);
      if (time.find('.') == time.npos) {
        throw lines_.error("the time is not in seconds",
                           "trace with the clock local, global or mono");
      }
      describe(event, time, name[1], name[2], {name + 3, words_.end()});
      return true;
    }
    return false;
  }

  /// `CPU:3 [LOST 120 EVENTS]`, and `# entries-in-buffer/entries-written: 10/130`.
  void count_losses() {
    if (words_.size() < 3) return;
    if (words_[1] == "[LOST")
      info_.lost_events += static_cast<std::uint64_t>(parse_scaled(words_[2], 1).value_or(1));
    if (words_[1] != "entries-in-buffer/entries-written:") return;
    const std::size_t slash = words_[2].find('/');
    const auto kept = parse_scaled(words_[2].substr(0, slash), 1);
    const auto written = parse_scaled(words_[2].substr(slash + 1), 1);
    if (kept && written > kept) info_.lost_events += static_cast<std::uint64_t>(*written - *kept);
  }
};

}  // namespace

Reader read_blkparse(Bytes text, TraceInfo& info) {
  return std::make_unique<Blkparse>(std::move(text), info);
}
Reader read_ftrace(Bytes text, TraceInfo& info) {
  return std::make_unique<Ftrace>(std::move(text), info);
}

}  // namespace flashcast::formats
