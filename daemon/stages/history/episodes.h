#pragma once

#include <map>
#include <mutex>

#include "daemon/snapshot/snapshot.h"
#include "daemon/topics/message_sink.h"
#include "history/episodes/finder.h"
#include "history/processes.h"

namespace flashcast {

/// Finds the host's episodes on the event loop, and tells of them. Each is stored by its device's
/// worker.
class EpisodeWatch {
 public:
  /// Once after each tick.
  void review(const Snapshot& snapshot, MessageSink& messages, history::Names names);
  /// Adds the metrics.
  void describe(Snapshot& snapshot) const;
  [[nodiscard]] std::vector<history::FoundEpisode> ongoing() const { return finder_.ongoing(); }

  /// For any thread: the device's that have ended since the last call. With `is_closing`, also the
  /// one that has not.
  std::vector<history::Episode> take(const std::string& device, bool is_closing);

  struct Totals {
    std::array<std::uint64_t, history::kCauseNames.size()> episodes{};
    std::array<double, history::kCauseNames.size()> harm_ns{};
    bool is_ongoing = false;
  };

 private:
  history::EpisodeNews find(const Snapshot& snapshot);
  void tell(const history::FoundEpisode& found, MessageSink& messages, history::Names names);

  history::EpisodeFinder finder_;
  std::int64_t reviewed_ns_ = 0;
  std::map<std::string, history::SliceRef> seen_;  ///< Each device's latest.
  std::map<std::string, Totals> totals_;

  std::mutex mutex_;
  std::vector<history::FoundEpisode> untaken_;
};

}  // namespace flashcast
