#pragma once

#include "daemon/feeds/live_feed.h"
#include "trace/record/recorder.h"

namespace flashcast {

/// One disk's events, straight from the probes into a file.
class LiveRecording {
 public:
  /// Throws if `path` is a block device, or a file that exists and may not be replaced.
  static void check_path(const std::string& path, bool replace);

  /// `-` is standard output.
  LiveRecording(RequestCollector& probes, HostNames& names, const Disk& disk,
                const std::string& path, bool has_read_ages, bool has_waits = false);

  /// Returns true if more events are waiting already.
  bool poll();
  /// Once a second; a crash loses at most about that much.
  void tick();
  /// Those of its asynchronous requests, up to the last tick.
  std::vector<WaitRow> take_waits() { return std::exchange(waits_, {}); }
  void add(const WaitSpan& waits) { recorder_.add(waits); }
  void finish();

  [[nodiscard]] Recorder::Totals totals() const { return recorder_.totals(); }

 private:
  void write(std::string_view frame);

  std::string path_;
  std::string disk_;
  bool has_waits_;
  std::vector<WaitRow> waits_;
  LiveFeed feed_;
  Counters counters_;
  Descriptor file_;
  std::optional<Error> failure_;  ///< Nothing may follow a frame that was written in part.
  std::vector<Event> events_;
  Recorder recorder_;
};

}  // namespace flashcast
