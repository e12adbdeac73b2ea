#pragma once

#include "base/io/files.h"

namespace flashcast {

/// Listens to the kernel's announcements that devices have come, gone or changed.
class HotplugListener {
 public:
  /// Where the socket is forbidden it hears nothing, and `fd()` is negative.
  HotplugListener();

  [[nodiscard]] int fd() const { return socket_.get(); }

  /// Reads what is waiting. Returns true if any of it may concern a block device.
  bool block_devices_changed();

 private:
  Descriptor socket_;
};

}  // namespace flashcast
