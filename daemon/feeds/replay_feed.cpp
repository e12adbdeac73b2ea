#include "daemon/feeds/replay_feed.h"

#include <algorithm>
#include <utility>

#include "base/process/clock.h"

namespace flashcast {
namespace {

constexpr std::size_t kEventsPerStep = 4096;
constexpr std::int64_t kLongestGapNs = 1'000'000'000;
constexpr std::int64_t kEndOfTime = std::int64_t{1} << 62;

}  // namespace

// A trace's cgroups are not this host's.
std::string ReplayFeed::cgroup(std::uint64_t id) {
  return id == 0 ? "unknown" : "/cgroup-" + std::to_string(id);
}

void ReplayFeed::start() {
  if (!std::exchange(started_, true)) wall_ns_ = monotonic_ns();
}

EventFeed::Backlog ReplayFeed::drain(std::vector<Event>& events, Counters& counters) {
  const std::size_t before = events.size();
  const Backlog backlog = play(events);
  counter_.count(std::span(events).subspan(before), counters);
  if (started_ && rows_.ended() && on_end_) std::exchange(on_end_, nullptr)();
  return backlog;
}

EventFeed::Backlog ReplayFeed::play(std::vector<Event>& events) {
  if (!started_ || rows_.ended()) return Backlog::none;
  const TracedRequest* row = rows_.peek();
  if (rows_.ended()) {
    player_.finish(events);
    if (!events.empty())
      trace_ns_ = std::max(trace_ns_, std::get<Completion>(events.back()).time_ns);
  }
  if (row == nullptr) return Backlog::soon;

  const std::int64_t now = monotonic_ns();
  const double elapsed = static_cast<double>(now - std::exchange(wall_ns_, now) + 1) * speed_;
  due_ns_ +=
      static_cast<std::int64_t>(std::min(elapsed, static_cast<double>(kEndOfTime - due_ns_)));
  if (std::exchange(first_row_, false)) due_ns_ = row->request.time_ns;
  due_ns_ = std::clamp(due_ns_, row->request.time_ns - kLongestGapNs, kEndOfTime);

  while (row != nullptr && row->request.time_ns <= due_ns_) {
    player_.play(*row, events);
    trace_ns_ = row->request.time_ns;
    // The next batch is left to the next drain, so that an error in it loses none of these events.
    if (!rows_.pop() || events.size() >= kEventsPerStep) return Backlog::waiting;
    row = rows_.peek();
  }
  trace_ns_ = std::max(trace_ns_, due_ns_);
  player_.advance_to(trace_ns_, events);
  return Backlog::soon;
}

}  // namespace flashcast
