#pragma once

#include <flashcast/streams.h>

#include <optional>

#include "tools/load/playback.h"

namespace flashcast::workload {

/// Tags a run's writes as an application would: with the daemon's advice, through the client.
class StreamHints {
 public:
  /// Warns if there is no advice, or no way to pass it on. It must outlive the run.
  StreamHints(const LoadTarget& target, const std::string& runtime_directory,
              PlaybackSettings& settings);

  [[nodiscard]] const client::RouteChoice& route() const { return route_; }
  /// Writes that had a stream, and those that took it to the drive.
  [[nodiscard]] std::uint64_t advised() const { return advised_; }
  [[nodiscard]] std::uint64_t tagged() const;

 private:
  client::StreamTable table_;
  client::RouteChoice route_;
  std::uint64_t advised_ = 0;
  std::array<std::optional<client::StreamWriter>, BlockingCalls::kMostThreads> writers_;
};

}  // namespace flashcast::workload
