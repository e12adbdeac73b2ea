#include "base/process/usage.h"

#include <sched.h>
#include <sys/utsname.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <ctime>
#include <sstream>
#include <utility>

#include "base/io/files.h"
#include "base/process/clock.h"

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

double RunQueueWatch::mean_wait_ns() {
  std::uint64_t waited_ns = 0;
  std::uint64_t turns = 0;
  std::error_code error;
  for (std::filesystem::directory_iterator task("/proc/self/task", error);
       !error && task != std::filesystem::directory_iterator(); task.increment(error)) {
    if (::sched_getscheduler(static_cast<pid_t>(
            std::strtol(task->path().filename().c_str(), nullptr, 10))) == SCHED_IDLE)
      continue;
    std::array<std::uint64_t, 3> fields{};
    std::istringstream(read_attribute(task->path() / "schedstat").value_or("")) >> fields[0] >>
        fields[1] >> fields[2];
    waited_ns += fields[1];
    turns += fields[2];
  }
  const std::uint64_t waited_before_ns = std::exchange(waited_ns_, waited_ns);
  const std::uint64_t turns_before = std::exchange(turns_, turns);
  // The sums fall when a thread ends.
  if (turns <= turns_before || waited_ns < waited_before_ns) return 0;
  return static_cast<double>(waited_ns - waited_before_ns) /
         static_cast<double>(turns - turns_before);
}

double RunQueueWatch::pressure() {
  // The service's sandbox hides the first.
  const std::string text =
      read_attribute("/proc/pressure/cpu")
          .value_or(read_attribute("/sys/fs/cgroup/cpu.pressure").value_or(""));
  const std::size_t total = text.find("total=");
  if (total == text.npos) return 0;
  const std::uint64_t before_us =
      std::exchange(stalled_us_, std::strtoull(&text[total + 6], nullptr, 10));
  const std::int64_t before_ns = std::exchange(asked_ns_, monotonic_ns());
  if (before_ns == 0 || stalled_us_ < before_us) return 0;
  return std::min(1000 * static_cast<double>(stalled_us_ - before_us) /
                      static_cast<double>(asked_ns_ - before_ns + 1),
                  1.0);
}

std::string host_name() {
  if (const char* given = std::getenv("FLASHCAST_HOST_NAME"); given != nullptr && *given != 0)
    return given;
  utsname names{};
  ::uname(&names);
  return names.nodename;
}

}  // namespace flashcast
