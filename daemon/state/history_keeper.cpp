#include "daemon/state/history_keeper.h"

#include <algorithm>
#include <cstdlib>

#include "base/process/log.h"
#include "base/text.h"

namespace flashcast {
namespace {

constexpr std::int64_t kSaveHistoryEveryNs = 30 * history::kMinuteNs;
constexpr std::size_t kMostUnlogged = 64;

/// Saving and logging cause writes of the daemon's own, and of the file system's after them. If
/// those called for another save, a drive that holds the daemon's folders would never rest.
bool may_be_own_doing(const history::Slice& slice) {
  constexpr std::uint64_t kMostUnnamedBytes = 8 << 20;
  std::uint64_t unnamed_bytes = 0;
  for (const history::SourceRow& row : slice.rows) {
    const Source& source = row.source.names();
    if (source.process == "flashcastd" || row.op == Op::sync) continue;
    if (source.names_a_process() || (row.op == Op::read && source.file != source_name::kMetadata))
      return false;
    unnamed_bytes += row.activity.bytes;
  }
  return unnamed_bytes <= kMostUnnamedBytes &&
         std::ranges::all_of(slice.waits, [](const WaitRow& row) {
           return row.source.names().process == "flashcastd";
         });
}

history::History restore_history(DriveState& state, const HistoryLog& log, std::size_t most_bytes) {
  history::History restored(state.load_history().value_or(history::Past()), most_bytes);
  for (const history::Past& entry : log.read()) restored.replay(entry);
  return restored;
}

}  // namespace

HistoryKeeper::HistoryKeeper(const std::string& device, const std::filesystem::path& runtime_dir,
                             DriveState& state, Jobs jobs, const Clock& clock,
                             std::size_t most_bytes)
    : device_(device),
      clock_(clock),
      log_(std::make_shared<HistoryLog>(runtime_dir / "history" / state.name(), most_bytes)),
      log_errand_(jobs.log),
      history_(restore_history(state, *log_, most_bytes)),
      save_(device, jobs.saves, clock,
            [this, &state] { return [state, past = history_.past()] { state.save(past); }; }),
      slice_start_ns_(clock.now_ns()),
      slice_start_unix_ns_(clock.unix_ns()),
      saved_ns_(slice_start_ns_) {}

history::TimeSpan HistoryKeeper::span_so_far() const {
  const std::int64_t end_ns = clock_.unix_ns();
  const std::int64_t by_steady_clock_ns = end_ns - (clock_.now_ns() - slice_start_ns_);
  const bool clock_was_set =
      std::abs(by_steady_clock_ns - slice_start_unix_ns_) > history::kSecondNs;
  const std::int64_t start_ns = clock_was_set ? by_steady_clock_ns : slice_start_unix_ns_;
  return {start_ns, std::max(end_ns, start_ns + 1)};
}

void HistoryKeeper::add(history::Slice slice) {
  if (const std::int64_t step_ns = slice.start_ns - slice_start_unix_ns_; step_ns != 0) {
    log::info("{}: the clock has moved {} by {}; the history is kept", device_,
              step_ns > 0 ? "ahead" : "back",
              format_duration(static_cast<double>(std::abs(step_ns))));
  }
  slice_start_ns_ = clock_.now_ns();
  slice_start_unix_ns_ = slice.end_ns;
  by_cgroup_.add(slice);
  by_container_.add(slice);
  by_process_.add(slice);
  const bool idle = slice.is_idle();
  const bool is_news = !may_be_own_doing(slice);
  if (unlogged_.observed.empty() || unlogged_.observed.back().end_ns != slice.start_ns)
    unlogged_ = {.observed = {slice}};
  unlogged_.observed.back().end_ns = slice.end_ns;
  history_.add(std::move(slice));
  last_second_ = idle ? nullptr : history_.latest();
  if (!idle) unlogged_.slices.push_back(last_second_);
  if (unlogged_.slices.size() > kMostUnlogged) unlogged_.slices.erase(unlogged_.slices.begin());
  has_news_ |= is_news;
  // A write that failed is tried again each second, even if the drive has gone idle.
  log_is_behind_ |= is_news;
  if (log_is_behind_ && saves_) write_log();
}

void HistoryKeeper::note(const history::Episode& episode) {
  history_.note(episode);
  unlogged_episodes_.push_back(std::make_shared<const history::Episode>(episode));
  if (unlogged_episodes_.size() > kMostUnlogged)
    unlogged_episodes_.erase(unlogged_episodes_.begin());
  has_news_ = log_is_behind_ = true;
  if (saves_) write_log();
}

history::Past HistoryKeeper::log_entry() const {
  return {unlogged_.slices, unlogged_episodes_, unlogged_.observed, history_.slices_added()};
}

void HistoryKeeper::write_log() {
  log_errand_.run(
      [log = log_, entry = log_entry()] {
        bool calls_for_save = false;
        std::string failure = failure_of([&] { calls_for_save = log->append(entry); });
        return std::pair(std::move(failure), calls_for_save);
      },
      [this, logged = history_.slices_added(),
       episodes = unlogged_episodes_](const std::pair<std::string, bool>& result) {
        log_problem_ = result.first;
        if (result.second) save_.request();
        // Otherwise the next entry repeats this one's slices, which reading passes over.
        if (!log_problem_.empty() || logged != history_.slices_added() ||
            episodes != unlogged_episodes_)
          return;
        unlogged_episodes_.clear();
        log_is_behind_ = false;
        unlogged_ = {};
      });
}

void HistoryKeeper::tick(const PerOp<LatencyStats>& latencies,
                         SlowdownDetector::Judgement judgement, const ProcessorWaits& waits) {
  history::Slice slice = slicer_.finish(span_so_far(), latencies, judgement);
  slice.cpu_wait_ns = static_cast<float>(waits.mean_ns);
  slice.cpu_pressure = static_cast<float>(waits.pressure);
  add(std::move(slice));
  if (has_news_ && saves_ && clock_.now_ns() - saved_ns_ >= kSaveHistoryEveryNs) {
    has_news_ = false;
    saved_ns_ = clock_.now_ns();
    save_.request();
  }
  save_.poll();
}

void HistoryKeeper::close(const PerOp<LatencyStats>& latencies) {
  add(slicer_.finish(span_so_far(), latencies, {}));
  if (!saves_ || history_.slices_added() == 0) return;
  save_.request();
  save_.close();
  if (!save_.is_outstanding()) {
    log_->close();
  } else if (log_is_behind_) {  // No job runs any more.
    failure_of([&] { log_->append(log_entry()); });
  }
}

NamedCounters HistoryKeeper::counters(history::View view) const {
  NamedCounters counters = view == history::View::cgroup      ? by_cgroup_
                           : view == history::View::container ? by_container_
                                                              : by_process_;
  counters.add(slicer_.so_far(span_so_far()));
  return counters;
}

}  // namespace flashcast
