#pragma once

#include <cstdint>
#include <string>

namespace flashcast {

/// What this process has cost so far.
struct ProcessUsage {
  double cpu_seconds = 0;
  std::uint64_t resident_bytes = 0;
  std::uint64_t open_files = 0;
};

ProcessUsage process_usage();

/// Tells how starved the host's processors are.
class RunQueueWatch {
 public:
  // Each is since its last call, and 0 if it is not known.
  /// The mean wait of this process's threads when they were ready to run.
  double mean_wait_ns();
  /// The share of the time in which any task of the host waited, by the kernel's pressure figures.
  double pressure();

 private:
  std::uint64_t waited_ns_ = 0;
  std::uint64_t turns_ = 0;
  std::uint64_t stalled_us_ = 0;
  std::int64_t asked_ns_ = 0;
};

std::string host_name();

}  // namespace flashcast
