#pragma once

#include <atomic>
#include <memory>
#include <mutex>
#include <thread>

#include "agent/containers/node_files.h"
#include "base/io/files.h"

namespace flashcast {

/// The names of the host's pods and containers, and of those that have lately gone, whose dirty
/// pages may yet be written. A thread of its own reads them when they change, so any other may ask
/// without waiting.
class ContainerNames {
 public:
  /// As for `read_node_names`.
  explicit ContainerNames(std::filesystem::path root);

  [[nodiscard]] std::shared_ptr<const containers::NodeNames> latest() const;
  /// Rises with each change.
  [[nodiscard]] std::uint64_t version() const { return version_; }

 private:
  void follow(const std::stop_token& stop);
  /// Returns whether a folder has appeared.
  bool watch();
  void read();

  std::filesystem::path root_;
  Descriptor changes_;
  Descriptor bell_;
  std::vector<int> watches_;
  /// All that have been seen. Once the newer are too many, they replace the older.
  containers::NodeNames older_;
  containers::NodeNames newer_;
  mutable std::mutex mutex_;  ///< For `latest_`.
  std::shared_ptr<const containers::NodeNames> latest_;
  std::atomic<std::uint64_t> version_ = 0;
  std::jthread thread_;
};

}  // namespace flashcast
