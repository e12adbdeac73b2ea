// The kernel's block events as text: from blkparse, the blk tracer, ftrace, trace-cmd or perf
// script. Each tool can leave out or add columns, so an event is found by its own fields:
//
//     ... SECONDS: block_EVENT: MAJOR,MINOR RWBS ...
//     ... SECONDS: block_EVENT: dev=N sector=N nr_sector=N rwbs=RWBS ...
//     ... SECONDS: MAJOR,MINOR ACTION RWBS ...
//     MAJOR,MINOR ... SECONDS [PID] ACTION RWBS ...

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "base/numbers.h"
#include "base/text.h"
#include "trace/formats/block_events.h"

namespace flashcast::formats {
namespace {

using Words = std::span<const std::string_view>;

/// The letter that blktrace has for a tracepoint; empty for any other word.
std::string_view letter_of_tracepoint(std::string_view word) {
  if (!word.ends_with(':') || word.find("block_") == word.npos) return {};
  for (const auto& [name, letter] : {std::pair{"block_rq_issue:", "D"},
                                     {"block_rq_complete:", "C"},
                                     {"block_rq_requeue:", "R"},
                                     {"block_rq_insert:", "I"},
                                     {"block_bio_queue:", "Q"},
                                     {"block_bio_complete:", "C"},
                                     {"block_getrq:", "G"},
                                     {"block_io_start:", "I"},
                                     {"block_io_done:", "c"}}) {
    if (word.ends_with(name)) return letter;
  }
  return {};
}

bool is_device_number(std::string_view word) {
  const std::size_t comma = word.find(',');
  return comma != word.npos && is_digits(word.substr(0, comma)) &&
         is_digits(word.substr(comma + 1));
}

/// Where an event's fields are among a line's words.
struct EventWords {
  std::string_view letter;
  std::string_view time{};
  std::string_view device{};
  std::string_view rwbs{};
  Words rest{};
};

class KernelText final : public BlockEventReader {
 public:
  KernelText(Bytes text, TraceInfo& info) : BlockEventReader(info), lines_(std::move(text), info) {}

 private:
  bool next_event(BlockEvent& event) override {
    return lines_.next_row([&](std::string_view line) { return read(line, event); });
  }

  Line read(std::string_view line, BlockEvent& event) {
    split_words(without_markup(line), words_);
    if (words_.empty() || line.starts_with('#')) return Line::expected;
    const std::optional<EventWords> found =
        is_device_number(words_[0]) ? find_in_blkparse() : find_in_ftrace();
    if (!found) return Line::expected;
    if (found->letter == "G" || found->letter == "g") {
      const auto offset = parse_scaled(found->rest.empty() ? "" : found->rest[0], kSectorBytes);
      if (offset && *offset <= kLargestValue)
        note_new_request(found->device, static_cast<std::uint64_t>(*offset));
    }
    const std::optional<EventKind> kind = event_lettered(found->letter);
    if (!kind) return Line::left_out;
    event.kind = *kind;
    describe(*found, event);
    return Line::row;
  }

  [[nodiscard]] std::optional<EventWords> find_in_blkparse() const {
    const auto action = std::ranges::find_if(words_, is_letters);
    if (words_.end() - action < 2) throw lines_.error("the event is cut short");
    if (action->size() > 2) return std::nullopt;
    const auto time = std::find_if(words_.begin() + 1, action, [](std::string_view word) {
      return word.find_first_of(".:") != word.npos;
    });
    return EventWords{
        *action, time != action ? *time : "", words_[0], action[1], {action + 2, words_.end()}};
  }

  std::optional<EventWords> find_in_ftrace() {
    for (std::size_t i = 0; i < words_.size(); ++i) {
      const Words after = Words(words_).subspan(i + 1);
      const std::string_view time = time_before(i);
      if (!time.empty() && after.size() >= 2 && is_device_number(words_[i]) && after[0].size() <= 2)
        return EventWords{after[0], time, words_[i], after[1], after.subspan(2)};
      const std::string_view letter = letter_of_tracepoint(words_[i]);
      // A page's script has those names too.
      if (letter.empty() || (is_page_ && time.empty())) continue;
      // It comes after a request's own completion, if that is traced too.
      has_request_completions_ |= words_[i].ends_with("block_rq_complete:");
      if (letter == "c" && has_request_completions_) return std::nullopt;
      if (!after.empty() && after[0].starts_with("dev=")) return named_fields(letter, time, after);
      if (after.size() >= 5 && is_device_number(after[0]))
        return EventWords{letter, time, after[0], after[1], after.subspan(2)};
      if (!after.empty() && is_device_number(after[0]))
        throw lines_.error("the event is cut short");
      throw lines_.error(
          fmt::format("{} is not followed by the kernel's own text of the event", quote(words_[i])),
          "for perf script, add trace to -F; for another tool's layout, use --columns");
    }
    return std::nullopt;
  }

  /// perf may put a sample's period between. Empty if the line has no time.
  [[nodiscard]] std::string_view time_before(std::size_t at) const {
    if (at > 1 && is_digits(words_[at - 1])) --at;
    if (at == 0 || !words_[at - 1].ends_with(':') || !starts_with_digit(words_[at - 1])) return {};
    const std::string_view time = words_[at - 1].substr(0, words_[at - 1].size() - 1);
    return at > 1 && TraceClock::is_date(words_[at - 2])
               ? std::string_view(words_[at - 2].begin(), time.end())
               : time;
  }

  /// As `trace-cmd report -R` prints them.
  EventWords named_fields(std::string_view letter, std::string_view time, Words fields) {
    const auto field = [&](std::string_view name) {
      const auto found =
          std::ranges::find_if(fields, [&](auto word) { return word.starts_with(name); });
      return found != fields.end() ? found->substr(name.size()) : "";
    };
    const auto whole = [&](std::string_view name) {
      const std::optional<std::uint64_t> value = parse_whole(field(name));
      if (!value) throw lines_.error(fmt::format("the event has no number after {}", name));
      return *value;
    };
    made_text_ = fmt::format("{},{} {} + {} [{}]", whole("dev=") >> 20, whole("dev=") & 0xFFFFF,
                             whole("sector="), whole("nr_sector="),
                             field("error=").empty() ? field("comm=") : field("error="));
    split_words(made_text_, made_words_);
    return {letter, time, made_words_[0], field("rwbs="), Words(made_words_).subspan(1)};
  }

  /// `rest` has `SECTOR + SECTORS` unless there is no data, and for a completion ends in `[ERROR]`.
  void describe(const EventWords& found, BlockEvent& event) {
    const Words rest = found.rest;
    Request& request = event.request;
    const auto plus = std::ranges::find(rest, "+");
    const bool extent = plus != rest.begin() && plus != rest.end() && plus + 1 != rest.end();
    if (extent) request.size = number(lines_, "length", plus[1], kSectorBytes, kLargestSize);
    if (!parse_rwbs(found.rwbs, request))
      throw lines_.error(fmt::format("the type is {}", quote(found.rwbs)));
    if (request.size > 0 && request.op != Op::other)
      request.offset = number(lines_, "sector", plus[-1], kSectorBytes);
    if (!extent && request.op != Op::sync) request.op = Op::other;  // A passthrough command.
    event.is_append = is_zone_append(found.rwbs);
    // The block layer's own workers are kworker/CPU:NH.
    event.by_block_worker =
        !rest.empty() && rest.back().starts_with("[kworker/") && rest.back().ends_with("H]");
    if (event.kind == EventKind::complete && found.letter != "c" && !rest.empty() &&
        rest.back().size() >= 3 && rest.back()[0] == '[') {
      std::string_view code = rest.back().substr(1, rest.back().size() - 2);
      if (code.starts_with('-')) code.remove_prefix(1);
      const std::int64_t error = number(lines_, "error", code, 1, 65535);
      event.error =
          static_cast<std::int32_t>(std::min(std::min(error, 65536 - error), std::int64_t{4095}));
    }
    request.time_ns = time_of(found.time);
    event.device = info_.device_index(found.device);
  }

  std::int64_t time_of(std::string_view text) {
    // blkparse prints a time before its origin as an unsigned number, with only 32 bits of seconds.
    constexpr std::int64_t kWrapNs = 1'266'874'889'709'551'616;
    if (text.empty() && info_.has_times()) throw lines_.error("the event has no time");
    if (text.empty()) return 0;
    if (is_digits(text) && !std::exchange(has_whole_times_, true))
      info_.warnings.emplace_back(
          "its times are whole numbers, which are read as nanoseconds; that is wrong for the "
          "clocks counter and x86-tsc, so trace with local, global or mono");
    const std::int64_t time_ns = lines_.take_time(text, is_digits(text) ? 1 : kSecondNs);
    return time_ns < kWrapNs && time_ns > kWrapNs - 86'400 * kSecondNs ? time_ns - kWrapNs
                                                                       : time_ns;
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

  TraceLines lines_;
  std::vector<std::string_view> words_;
  std::string made_text_;
  std::vector<std::string_view> made_words_;
  bool has_started_ = false;
  bool is_page_ = false;
  bool has_whole_times_ = false;
  bool has_request_completions_ = false;
};

}  // namespace

Reader read_kernel_text(Bytes text, TraceInfo& info) {
  return std::make_unique<KernelText>(std::move(text), info);
}

}  // namespace flashcast::formats
