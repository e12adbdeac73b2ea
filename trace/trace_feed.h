#pragma once

#include <condition_variable>
#include <exception>
#include <mutex>
#include <string>
#include <thread>
#include <vector>

#include "trace/trace.h"

namespace flashcast {

/// Reads a trace a little ahead on a thread of its own, so that a slow file or a quiet pipe never
/// holds up the reader's event loop.
class TraceFeed {
 public:
  /// The trace must be of one device.
  TraceFeed(const std::string& path, const TraceOptions& options);
  TraceFeed(const TraceFeed&) = delete;
  TraceFeed& operator=(const TraceFeed&) = delete;
  ~TraceFeed() { stop_.request_stop(); }

  /// The next row, or null if none is ready. After the last good row, throws the error of a bad
  /// one.
  const TracedRequest* peek();
  /// Returns true if the next `peek` is sure to give a row.
  bool pop() { return ++taken_ < current_.size(); }

  /// True once `peek` has found that there are no more rows.
  [[nodiscard]] bool ended() const { return ended_; }

 private:
  void read(const std::string& path, TraceOptions options, const std::stop_token& stop);

  std::vector<TracedRequest> current_;
  std::size_t taken_ = 0;
  bool ended_ = false;

  std::mutex mutex_;
  std::condition_variable_any room_;
  std::vector<TracedRequest> ready_;
  bool reader_done_ = false;
  std::exception_ptr failure_;

  std::stop_source stop_;
  std::jthread reader_;
};

}  // namespace flashcast
