#pragma once

#include <deque>
#include <optional>

#include "history/episodes/finder.h"
#include "history/history.h"
#include "history/slicer.h"
#include "model/trace_player.h"

namespace flashcast::history {

/// Does for one device of a trace what the daemon does live.
class TraceHistory {
 public:
  /// `window` and the rows are on the trace's clock, to which `offset_ns` is added for the slices.
  /// `waits` gets a recording's as they are read, and is emptied as they are used; it may be null.
  TraceHistory(std::string name, TimeSpan window, std::int64_t offset_ns,
               std::deque<WaitSpan>* waits);

  void add(const TracedRequest& row);
  void finish();

  [[nodiscard]] bool has_latencies() const { return has_latencies_; }
  /// Whether all of it, but perhaps its first seconds, was judged by waits.
  [[nodiscard]] bool went_by_waits() const { return waits_ != nullptr && !lacked_waits_; }
  [[nodiscard]] TimeSpan shown() const;
  [[nodiscard]] std::vector<EpisodeRef> episodes() const;
  [[nodiscard]] Past past_to_plot() const;
  [[nodiscard]] Past blocked() const { return blocked_.past(); }

 private:
  /// Slices of one length, with their episodes.
  struct Track {
    History history;
    EpisodeFinder finder;

    void add(const std::string& name, Slice slice, const std::vector<WaitRow>* waits);
  };

  void advance_to(std::int64_t time_ns);
  void count();
  void close_tenth();
  /// Those that the tenths so far have filled, or with `is_last` all.
  void close_seconds(bool is_last);
  void close_second(std::int64_t end_ns, const std::vector<WaitRow>* waits);
  [[nodiscard]] bool is_shorter_than(std::int64_t ns) const;

  std::string name_;
  TimeSpan window_;
  std::int64_t offset_ns_;
  std::deque<WaitSpan>* waits_;
  TracePlayer player_;
  std::vector<Event> events_;
  EventCounter counter_;
  Counters counters_;
  /// Only for what each request found in flight, which the load reference goes by.
  Predictor predictor_{{"in_flight"}, 2000};
  SlowdownDetector detector_;
  Slicer slicer_;
  std::deque<Slice> open_;  ///< The tenths that no second has yet.
  Track seconds_;
  Track tenths_;
  History blocked_;
  std::optional<std::int64_t> tenth_end_ns_;
  std::int64_t second_start_ns_ = 0;  ///< In Unix time.
  std::int64_t first_ns_ = 0;
  std::int64_t last_ns_ = 0;
  bool has_latencies_ = false;
  bool has_had_waits_ = false;
  bool lacked_waits_ = false;
};

}  // namespace flashcast::history
