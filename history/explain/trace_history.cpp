#include "history/explain/trace_history.h"

#include <algorithm>
#include <utility>

namespace flashcast::history {
namespace {

// Seconds say too little of a short trace, so its start is also cut into tenths. A recording's
// seconds are made of tenths too, so that they end where its waits' do.
constexpr std::int64_t kTenthNs = kSecondNs / 10;
constexpr std::int64_t kTenthsForEpisodesNs = 8 * kSecondNs;
constexpr std::int64_t kTenthsForPlotsNs = 40 * kSecondNs;
/// A second's waits may be read so much later than its requests.
constexpr std::int64_t kWaitsLagNs = 3 * kSecondNs;
/// After so long, an episode has ended and the rest of an idle stretch is passed at once.
constexpr std::int64_t kIdleToSkipNs = 40 * kSecondNs;

}  // namespace

void TraceHistory::Track::add(const std::string& name, Slice slice,
                              const std::vector<WaitRow>* waits) {
  const TimeSpan span = slice;
  const bool is_idle = slice.is_idle();
  history.add(std::move(slice));
  const std::array devices{DeviceSlice{name, is_idle ? nullptr : history.latest()}};
  for (FoundEpisode& found : finder.add(span, devices, waits).ended)
    history.note(std::move(found.episode));
}

TraceHistory::TraceHistory(std::string name, TimeSpan window, std::int64_t offset_ns,
                           std::deque<WaitSpan>* waits)
    : name_(std::move(name)), window_(window), offset_ns_(offset_ns), waits_(waits) {}

void TraceHistory::add(const TracedRequest& row) {
  if (!tenth_end_ns_) {
    first_ns_ = row.request.time_ns;
    tenth_end_ns_ = first_ns_ + kTenthNs;
    second_start_ns_ = first_ns_ + offset_ns_;
  }
  advance_to(row.request.time_ns);
  player_.play(row, events_);
  last_ns_ = std::max(last_ns_, row.request.time_ns + row.latency_ns.value_or(0));
  has_latencies_ |= row.latency_ns.has_value();
  if (events_.size() >= 2048) count();
}

void TraceHistory::finish() {
  // A recording may end in a freeze, with no requests.
  if (waits_ != nullptr && !waits_->empty())
    last_ns_ = std::max(last_ns_, waits_->back().end_ns - offset_ns_);
  advance_to(std::min(last_ns_, window_.end_ns));
  close_tenth();
  close_seconds(true);
}

void TraceHistory::advance_to(std::int64_t time_ns) {
  std::int64_t busy_until_ns = *tenth_end_ns_;
  while (*tenth_end_ns_ <= time_ns) {
    close_tenth();
    if (!open_.back().is_idle()) busy_until_ns = *tenth_end_ns_;
    close_seconds(false);
    std::int64_t next_ns = std::min(time_ns, player_.next_completion_ns().value_or(time_ns));
    if (waits_ != nullptr && !waits_->empty())
      next_ns = std::min(next_ns, waits_->front().start_ns - offset_ns_);
    const std::int64_t idle_ns = (next_ns - *tenth_end_ns_) / kSecondNs * kSecondNs;
    if (*tenth_end_ns_ - busy_until_ns < kIdleToSkipNs || idle_ns <= 0) continue;
    seconds_.history.add({{second_start_ns_, second_start_ns_ + idle_ns}});
    second_start_ns_ += idle_ns;
    *tenth_end_ns_ += idle_ns;
  }
}

void TraceHistory::count() {
  counter_.count(events_, counters_);
  predictor_.process(events_);
  detector_.observe(predictor_.outcomes());
  slicer_.take(counters_.by_source, [this](SourceKey key) { return player_.source_named(key); });
  events_.clear();
}

void TraceHistory::close_tenth() {
  const std::int64_t end_ns = std::exchange(*tenth_end_ns_, *tenth_end_ns_ + kTenthNs);
  const TimeSpan span{end_ns - kTenthNs + offset_ns_, end_ns + offset_ns_};
  player_.advance_to(end_ns - 1, events_);
  const bool is_idle = events_.empty() && slicer_.is_empty();
  if (!is_idle) count();
  open_.push_back(is_idle ? Slice{span}
                          : slicer_.finish(span, std::exchange(counters_.interval, {}).by_op,
                                           detector_.take_judgement()));
  if (end_ns - first_ns_ < kTenthsForPlotsNs) tenths_.add(name_, open_.back(), nullptr);
}

void TraceHistory::close_seconds(bool is_last) {
  const std::int64_t reached_ns = *tenth_end_ns_ - kTenthNs + offset_ns_;
  while (second_start_ns_ < reached_ns) {
    while (waits_ != nullptr && !waits_->empty() && waits_->front().end_ns <= second_start_ns_)
      waits_->pop_front();
    const WaitSpan* next = waits_ != nullptr && !waits_->empty() ? &waits_->front() : nullptr;
    const bool is_due = next != nullptr && next->start_ns < second_start_ns_ + kSecondNs / 2;
    const std::int64_t end_ns = is_due ? next->end_ns : second_start_ns_ + kSecondNs;
    const std::int64_t lag_ns = waits_ != nullptr && next == nullptr ? kWaitsLagNs : 0;
    if (!is_last && end_ns + lag_ns > reached_ns) return;
    // A second in which nobody waited is not recorded.
    has_had_waits_ |= next != nullptr && next->start_ns < end_ns + kWaitsLagNs;
    lacked_waits_ |= !has_had_waits_;
    const std::vector<WaitRow> none;
    if (is_due) {
      Slice blocked{{second_start_ns_, end_ns}};
      blocked.waits = next->rows;
      blocked_.add(std::move(blocked));
    }
    close_second(is_due ? end_ns : std::min(end_ns, reached_ns), is_due           ? &next->rows
                                                                 : has_had_waits_ ? &none
                                                                                  : nullptr);
  }
}

void TraceHistory::close_second(std::int64_t end_ns, const std::vector<WaitRow>* waits) {
  std::vector<const Slice*> parts;
  while (parts.size() < open_.size() && open_[parts.size()].end_ns - kTenthNs / 2 <= end_ns)
    parts.push_back(&open_[parts.size()]);
  Slice second = parts.empty() ? Slice() : merge(parts, 4096);
  static_cast<TimeSpan&>(second) = {std::exchange(second_start_ns_, end_ns), end_ns};
  open_.erase(open_.begin(), open_.begin() + std::ssize(parts));
  seconds_.add(name_, std::move(second), waits);
}

TimeSpan TraceHistory::shown() const {
  const std::int64_t start_ns = std::max(window_.start_ns, first_ns_) + offset_ns_;
  return {start_ns, std::max(std::min(last_ns_, window_.end_ns) + offset_ns_, start_ns + 1)};
}

bool TraceHistory::is_shorter_than(std::int64_t ns) const {
  return second_start_ns_ - offset_ns_ - first_ns_ < ns;
}

std::vector<EpisodeRef> TraceHistory::episodes() const {
  const Track& track =
      !has_had_waits_ && is_shorter_than(kTenthsForEpisodesNs) ? tenths_ : seconds_;
  std::vector<EpisodeRef> all = track.history.past().episodes;
  for (FoundEpisode& found : track.finder.ongoing()) {
    found.episode.ongoing = found.episode.end_ns >= second_start_ns_ - kTenthNs;
    all.push_back(std::make_shared<const Episode>(std::move(found.episode)));
  }
  return all;
}

Past TraceHistory::past_to_plot() const {
  return (is_shorter_than(kTenthsForPlotsNs) ? tenths_ : seconds_).history.past();
}

}  // namespace flashcast::history
