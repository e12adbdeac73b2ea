#include "base/process/usage.h"

#include <sys/utsname.h>
#include <unistd.h>

#include <ctime>
#include <sstream>

#include "base/io/files.h"

namespace flashcast {

ProcessUsage process_usage() {
  ProcessUsage usage;
  timespec cpu{};
  ::clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &cpu);
  usage.cpu_seconds = static_cast<double>(cpu.tv_sec) + static_cast<double>(cpu.tv_nsec) / 1e9;

  std::uint64_t total_pages = 0;
  std::uint64_t resident_pages = 0;
  std::istringstream(read_attribute("/proc/self/statm").value_or("")) >> total_pages >>
      resident_pages;
  usage.resident_bytes = resident_pages * static_cast<std::uint64_t>(::sysconf(_SC_PAGESIZE));

  std::error_code error;
  for (std::filesystem::directory_iterator entry("/proc/self/fd", error);
       !error && entry != std::filesystem::directory_iterator(); entry.increment(error)) {
    ++usage.open_files;
  }
  return usage;
}

std::string host_name() {
  utsname names{};
  ::uname(&names);
  return names.nodename;
}

}  // namespace flashcast
