#include "trace/text/trace_lines.h"

#include <fmt/core.h>

#include <algorithm>

#include "base/io/csv.h"
#include "base/numbers.h"
#include "base/text.h"

namespace flashcast::formats {
namespace {

/// The digits within a word such as `[120` or `(7),`.
std::optional<std::uint64_t> count_in(std::string_view word) {
  word.remove_prefix(std::min(word.find_first_not_of("[("), word.size()));
  return parse_whole(word.substr(0, word.find_last_not_of("]),.:!") + 1));
}

/// From bcc's `Possibly lost 7 samples`, libbpf's `Lost 7 events on CPU #1`, the kernel's `[LOST 7
/// EVENTS]` and `entries-in-buffer/entries-written: 3/10`, trace-cmd's `[7 EVENTS DROPPED]`, perf's
/// `lost 7`, blkparse's `Skips: 1 forward (7 - 2.0%)` and blktrace's `(dropped 7)`. A loss with no
/// number counts as one. Nothing if the line is no such notice.
std::optional<std::uint64_t> losses_in(std::span<const std::string_view> words) {
  for (std::size_t i = 0; i + 1 < words.size(); ++i) {
    const std::string_view word = words[i];
    const std::optional<std::uint64_t> next = count_in(words[i + 1]);
    if (word == "[LOST") return next.value_or(1);
    if (next && (word == "lost" || word == "Lost" || word == "LOST" || word == "(dropped"))
      return next;
    if (word.ends_with("EVENTS") && words[i + 1] == "DROPPED]")
      return i > 0 ? count_in(words[i - 1]).value_or(1) : 1;
    if (word == "Skips:" && i + 3 < words.size()) return count_in(words[i + 3]);
    if (word != "entries-in-buffer/entries-written:") continue;
    const std::size_t slash = words[i + 1].find('/');
    const std::uint64_t kept = parse_whole(words[i + 1].substr(0, slash)).value_or(0);
    return std::max(parse_whole(words[i + 1].substr(slash + 1)).value_or(0), kept) - kept;
  }
  return std::nullopt;
}

/// What says nothing, or what tracers print when they are stopped.
bool is_filler(std::string_view line) {
  return line.find_first_not_of(",;|\t \"") == line.npos || csv::is_comment(line) || line == "^C" ||
         line.ends_with("Ending tracing...");
}

}  // namespace

Line TraceLines::read_last(std::string_view line,
                           const std::function<Line(std::string_view)>& read) {
  if (!has_rows_ || is_filler(trim(line))) {
    const Line kind = read(line);
    if (kind != Line::row) return kind;
  } else {
    const auto drop = [&](const std::string& detail) {
      info_.warnings.push_back(
          fmt::format("its last line, {}, seems to be cut, and was dropped{}", number(), detail));
      return Line::left_out;
    };
    const auto drop_unless_a_notice = [&] {
      split_words(line, words_);
      return losses_in(words_) ? Line::expected : drop("");
    };
    if (shape_.is_cut(line)) return drop_unless_a_notice();
    try {
      const Line kind = read(line);
      if (kind == Line::left_out) return kind;
      if (kind != Line::row) return drop_unless_a_notice();
    } catch (const Error& error) {
      return drop(fmt::format(" ({})", error.what()));
    }
  }
  info_.warnings.emplace_back(
      error("the last line has no line end", "if the file was cut off, so may that row be").what());
  return Line::row;
}

void TraceLines::note_other(std::string_view line, Line kind) {
  split_words(line, words_);
  if (const std::optional<std::uint64_t> lost = losses_in(words_)) {
    info_.lost_events += std::min<std::uint64_t>(*lost, std::uint64_t{1} << 48);
  } else if (kind == Line::foreign && has_rows_ && !is_filler(trim(line))) {
    if (info_.foreign_lines++ == 0)
      info_.first_foreign_line = fmt::format("line {}: {}", number(), quote(trim(line)));
  }
}

std::int64_t TraceLines::take_time(std::string_view text, std::int64_t unit_ns) {
  const std::optional<TraceClock::Reading> time = info_.clock.read(text, unit_ns);
  if (!time || time->ns < 0 || time->ns > kLargestValue) {
    throw error(text.empty() ? "the time is missing" : fmt::format("the time is {}", quote(text)),
                fmt::format("it must be a number from 0 to {}, or a calendar's time",
                            kLargestValue / unit_ns));
  }
  info_.clock.accept(*time);
  return static_cast<std::int64_t>(time->ns);
}

Line TraceLines::leave_out(std::string_view word) {
  constexpr std::size_t kMostNamed = 5;
  ++info_.other_commands;
  if (!word.empty() && info_.unknown_operations.size() < kMostNamed)
    info_.unknown_operations.try_emplace(std::string(word), number());
  return Line::left_out;
}

}  // namespace flashcast::formats
