#pragma once

#include <filesystem>
#include <future>
#include <stop_token>

#include "tools/load/io_runner.h"
#include "tools/load/scratch_disk.h"

namespace flashcast {

/// A scratch loop device with a light, mixed load on it.
class DemoLoad {
 public:
  /// Makes the device in `folder` and fills it. Throws if this process cannot.
  explicit DemoLoad(const std::filesystem::path& folder);
  DemoLoad(const DemoLoad&) = delete;
  DemoLoad& operator=(const DemoLoad&) = delete;
  ~DemoLoad() { stop_.request_stop(); }

  /// The load runs on a thread of its own until this object goes.
  void start();

  /// Throws what stopped the load, if something did.
  void check();

  [[nodiscard]] const std::string& device() const { return disk_.name(); }

 private:
  ScratchDisk disk_;
  IoRunner runner_;
  std::stop_source stop_;
  std::future<void> running_;
};

}  // namespace flashcast
