#pragma once

#include <filesystem>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "base/io/files.h"
#include "daemon/serve/event_loop.h"

namespace flashcast {

/// Notices applications that open a device's forecast or stream table. They map it read-only, so
/// they have no other way to say that they want it fresh.
class ReaderWatch {
 public:
  /// `on_open` gets the device's name. It is also called, with none, when `is_blind` turns true.
  ReaderWatch(EventLoop& loop, const std::filesystem::path& runtime_dir,
              std::function<void(const std::string& device)> on_open);

  /// If so, any device may have a reader.
  [[nodiscard]] bool is_blind() const { return blind_; }

  /// Once a second: the devices whose files were closed some seconds ago, and not opened since.
  /// Events can be merged, so they do not tell whether another reader is left.
  std::vector<std::string> take_abandoned();

 private:
  void receive();

  std::function<void(const std::string&)> on_open_;
  Descriptor inotify_;
  bool blind_;
  std::map<std::string, int> seconds_since_close_;
  std::optional<ReadWatch> watch_;
};

}  // namespace flashcast
