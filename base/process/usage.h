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

std::string host_name();

}  // namespace flashcast
