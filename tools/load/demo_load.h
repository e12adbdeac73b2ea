#pragma once

#include <atomic>
#include <filesystem>
#include <list>
#include <memory>

#include "base/process/child.h"
#include "tools/load/scratch_disk.h"

namespace flashcast {

/// A small server on a scratch loop device in memory, with ext4. Its processes are `database`,
/// `logger` and `backup`, each with a file of its own.
class DemoLoad {
 public:
  enum class Stage { waiting, calm, with_backup };

  /// Mounts the device in `folder`. This process moves to a mount namespace of its own, so that the
  /// mount ends with it, however it ends; it must have no other thread yet. Throws if it cannot.
  explicit DemoLoad(const std::filesystem::path& folder);

  void enter(Stage stage) { stage_->store(stage); }

  /// Throws if one of the processes has stopped.
  void check();

  [[nodiscard]] const std::string& device() const { return disk_.name(); }

 private:
  ScratchDisk disk_;
  std::shared_ptr<const std::filesystem::path> mount_point_;
  std::shared_ptr<std::atomic<Stage>> stage_;  ///< Shared with the processes.
  std::list<Child> processes_;
};

}  // namespace flashcast
