// The kernel's block events as text: from blkparse, and from ftrace, trace-cmd or perf script.

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "base/text.h"
#include "trace/formats/block_events.h"

namespace flashcast::formats {
namespace {

using Kind = BlockEvent::Kind;
using Words = std::span<const std::string_view>;

constexpr std::int64_t kSecondNs = 1'000'000'000;

class KernelText : public BlockEventReader {
 protected:
  KernelText(Bytes text, TraceInfo& info) : BlockEventReader(info), lines_(std::move(text)) {}

  /// `rest` has `SECTOR + SECTORS` unless there is no data, and for a completion ends in `[ERROR]`.
  void describe(BlockEvent& event, std::int64_t time_ns, std::string_view device,
                std::string_view rwbs, Words rest) {
    Request& request = event.request;
    request.time_ns = time_ns;
    event.device = info_.device_index(device);
    const auto plus = std::ranges::find(rest, "+");
    const bool extent = plus != rest.begin() && plus != rest.end() && plus + 1 != rest.end();
    if (extent) request.size = number(lines_, "length", plus[1], kSectorBytes, kLargestSize);
    if (!parse_rwbs(rwbs, request)) throw lines_.error(fmt::format("the type is {}", quote(rwbs)));
    if (request.size > 0 && request.op != Op::other)
      request.offset = number(lines_, "sector", plus[-1], kSectorBytes);
    if (!extent && request.op != Op::sync) request.op = Op::other;  // A passthrough command.

    // The block layer's own workers are kworker/CPU:NH.
    event.by_block_worker =
        !rest.empty() && rest.back().starts_with("[kworker/") && rest.back().ends_with("H]");
    if (event.kind != Kind::complete || rest.empty() || rest.back().size() < 3 ||
        rest.back()[0] != '[')
      return;
    std::string_view code = rest.back().substr(1, rest.back().size() - 2);
    if (code.starts_with('-')) code.remove_prefix(1);
    const std::int64_t error = number(lines_, "error", code, 1, 65535);
    event.error = static_cast<std::int32_t>(std::min<std::int64_t>({error, 65536 - error, 4095}));
  }

  void announce(std::string_view device, std::string_view sector) {
    const std::optional<Wide> offset = parse_scaled(sector, kSectorBytes);
    if (offset && *offset <= kLargestValue)
      note_new_request(device, static_cast<std::uint64_t>(*offset));
  }

  LineReader lines_;
  std::vector<std::string_view> words_;
};

/// `MAJOR,MINOR CPU SEQUENCE SECONDS PID ACTION RWBS ...`, among summaries and notes.
class Blkparse final : public KernelText {
 public:
  Blkparse(Bytes text, TraceInfo& info) : KernelText(std::move(text), info) {}

 private:
  /// blkparse prints a time before its origin as an unsigned number, with only 32 bits of seconds.
  [[nodiscard]] std::int64_t time_of(std::string_view text) const {
    constexpr std::int64_t kWrapNs = 1'266'874'889'709'551'616;
    const std::int64_t time_ns = number(lines_, "time", text, kSecondNs);
    return time_ns < kWrapNs && time_ns > kWrapNs - 86'400 * kSecondNs ? time_ns - kWrapNs
                                                                       : time_ns;
  }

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
      if (action == "G" && words_.size() > 7) announce(words_[0], words_[7]);
      if (action != "D" && action != "C" && action != "R") continue;
      event.kind = action == "D" ? Kind::issue : action == "C" ? Kind::complete : Kind::requeue;
      describe(event, time_of(words_[3]), words_[0], words_[6], Words(words_).subspan(7));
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
      split_words(without_markup(*line), words_);
      count_losses();
      const auto made = std::ranges::find_if(
          words_, [](std::string_view word) { return word.ends_with("block_getrq:"); });
      if (words_.end() - made > 3) announce(made[1], made[3]);
      const auto name = std::ranges::find_if(words_, [](std::string_view word) {
        return word.ends_with("block_rq_issue:") || word.ends_with("block_rq_complete:") ||
               word.ends_with("block_rq_requeue:");
      });
      if (name == words_.end() || line->starts_with('#')) continue;
      // A page's script has those names too.
      if (is_page_ && (name == words_.begin() || !name[-1].ends_with(':') ||
                       !parse_scaled(name[-1].substr(0, name[-1].size() - 1), 1)))
        continue;
      if (name == words_.begin() || words_.end() - name < 6)
        throw lines_.error("the event is cut short");
      event.kind = name->ends_with("issue:")      ? Kind::issue
                   : name->ends_with("complete:") ? Kind::complete
                                                  : Kind::requeue;
      const std::string_view time = name[-1].substr(0, name[-1].size() - 1);
      describe(event, time_of(time), name[1], name[2], {name + 3, words_.end()});
      return true;
    }
    return false;
  }

  /// Android's systrace puts the text into a page, in old versions as a string of its script.
  std::string_view without_markup(std::string_view line) {
    if (!std::exchange(has_started_, has_started_ || !trim(line).empty()) &&
        trim(line).starts_with('<') && !trim(line).starts_with("<idle>") &&
        !trim(line).starts_with("<...>")) {
      is_page_ = true;
      lines_.allow_long_lines();
    }
    return is_page_ ? line.substr(0, line.find("\\n")) : line;
  }

  std::int64_t time_of(std::string_view text) {
    if (text.find('.') != text.npos) return number(lines_, "time", text, kSecondNs);
    if (!std::exchange(has_whole_times_, true))
      info_.warnings.emplace_back(
          "its times are whole numbers, which are read as nanoseconds; that is wrong for the "
          "clocks counter and x86-tsc, so trace with local, global or mono");
    return number(lines_, "time", text);
  }

  /// The kernel's `CPU:3 [LOST 120 EVENTS]` and `# entries-in-buffer/entries-written: 10/130`,
  /// trace-cmd's `CPU:3 [120 EVENTS DROPPED]`, and perf's `PERF_RECORD_LOST lost 120`. A loss with
  /// no number counts as one.
  void count_losses() {
    if (words_.size() < 3) return;
    const auto count = [&](std::string_view digits) {
      info_.lost_events += static_cast<std::uint64_t>(parse_scaled(digits, 1).value_or(1));
    };
    if (words_[1] == "[LOST") count(words_[2]);
    if (words_.back() == "DROPPED]" && words_.end()[-2].ends_with("EVENTS"))
      count(words_.end()[-3].substr(1));
    if (words_.end()[-3] == "PERF_RECORD_LOST") count(words_.back());
    if (words_[1] != "entries-in-buffer/entries-written:") return;
    const std::size_t slash = words_[2].find('/');
    const auto kept = parse_scaled(words_[2].substr(0, slash), 1);
    const auto written = parse_scaled(words_[2].substr(slash + 1), 1);
    if (kept && written > kept) info_.lost_events += static_cast<std::uint64_t>(*written - *kept);
  }

  bool has_started_ = false;
  bool is_page_ = false;
  bool has_whole_times_ = false;
};

}  // namespace

Reader read_blkparse(Bytes text, TraceInfo& info) {
  return std::make_unique<Blkparse>(std::move(text), info);
}
Reader read_ftrace(Bytes text, TraceInfo& info) {
  return std::make_unique<Ftrace>(std::move(text), info);
}

}  // namespace flashcast::formats
