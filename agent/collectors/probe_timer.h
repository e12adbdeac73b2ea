#pragma once

#include <sys/types.h>

#include <cstdint>

#include "base/io/files.h"

namespace flashcast {

/// The processor time that another process's eBPF programs take, by the kernel's own count. While
/// this object lives, the kernel reads its clock twice for each run of every program on the host.
class ProbeTimer {
 public:
  /// Throws without CAP_SYS_ADMIN.
  explicit ProbeTimer(pid_t owner);

  /// Since this object was made.
  [[nodiscard]] std::uint64_t elapsed_ns() const { return total_ns() - start_ns_; }

 private:
  [[nodiscard]] std::uint64_t total_ns() const;

  pid_t owner_;
  Descriptor counting_;
  std::uint64_t start_ns_ = 0;
};

}  // namespace flashcast
