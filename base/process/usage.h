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

/// Tells how starved the host's processors are, from how long this process's threads wait for one.
class RunQueueWatch {
 public:
  /// The mean wait of a thread that was ready to run, since the last call; 0 if it is not known.
  double mean_wait_ns();

 private:
  std::uint64_t waited_ns_ = 0;
  std::uint64_t turns_ = 0;
};

std::string host_name();

}  // namespace flashcast
