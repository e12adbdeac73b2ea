#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "base/io/files.h"
#include "model/history/history.h"

namespace flashcast {

/// The slices since the history was last saved, appended one by one and never synced. In the
/// runtime folder, which is memory, they outlive a killed daemon and cost no drive a write.
class HistoryLog {
 public:
  /// Of each of its two files.
  static constexpr std::size_t kMostBytes = std::size_t{8} << 20;

  explicit HistoryLog(std::filesystem::path path) : path_(std::move(path)) {}

  /// The entries that are whole, oldest first.
  [[nodiscard]] std::vector<history::Past> read() const;
  /// Returns true if the older file has just been replaced, so that the history should be saved
  /// before that happens again. Throws on failure.
  bool append(const history::Past& entry);
  void remove();

 private:
  [[nodiscard]] std::filesystem::path older() const { return path_.string() + ".old"; }

  std::filesystem::path path_;
  Descriptor file_;
  std::size_t bytes_ = 0;
};

}  // namespace flashcast
