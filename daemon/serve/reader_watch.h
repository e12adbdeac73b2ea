#pragma once

#include <filesystem>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "base/io/files.h"
#include "daemon/serve/event_loop.h"
#include "daemon/snapshot/readers.h"

namespace flashcast {

/// Notices applications that open a device's shared files. They map it read-only, so
/// they have no other way to say that they want it fresh.
class ReaderWatch {
 public:
  /// A device's name, and which of its files it is.
  using File = std::pair<std::string, SharedKind>;

  /// `on_open` is also called, with no name, when `is_blind` turns true.
  ReaderWatch(EventLoop& loop, const std::filesystem::path& runtime_dir,
              std::function<void(const File&)> on_open);

  /// If so, any device may have a reader.
  [[nodiscard]] bool is_blind() const { return blind_; }

  /// Once a second: the files that were closed some seconds ago, and not opened since.
  /// Events can be merged, so they do not tell whether another reader is left.
  std::vector<File> take_abandoned();

 private:
  void receive();

  std::function<void(const File&)> on_open_;
  Descriptor inotify_;
  bool blind_;
  std::map<int, SharedKind> kinds_;  ///< By their folders' watches.
  std::map<File, int> seconds_since_close_;
  std::optional<ReadWatch> watch_;
};

}  // namespace flashcast
