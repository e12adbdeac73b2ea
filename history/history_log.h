#pragma once

#include <filesystem>
#include <mutex>
#include <string>
#include <vector>

#include "base/io/files.h"
#include "history/history.h"

namespace flashcast {

/// The slices since the history was last saved, appended one by one and never synced. In the
/// runtime folder, which is memory, they outlive a killed daemon and cost no drive a write.
class HistoryLog {
 public:
  /// Its two files take about `most_bytes` together.
  HistoryLog(std::filesystem::path path, std::size_t most_bytes)
      : path_(std::move(path)), most_bytes_(most_bytes) {}

  /// The entries that are whole, oldest first.
  [[nodiscard]] std::vector<history::Past> read() const;
  /// Returns true if the older file has just been replaced, so that the history should be saved
  /// before that happens again. Throws on failure.
  bool append(const history::Past& entry);
  /// Removes its files. An `append` on another thread may come late, and then does nothing.
  void close();

 private:
  [[nodiscard]] std::filesystem::path older() const { return path_.string() + ".old"; }

  std::filesystem::path path_;
  std::size_t most_bytes_;
  std::mutex mutex_;  ///< For all that follows.
  bool closed_ = false;
  Descriptor file_;
  std::size_t bytes_ = 0;
};

}  // namespace flashcast
