#include "agent/collectors/probe_timer.h"

#include <bpf/bpf.h>
#include <fmt/core.h>

#include <fstream>

namespace flashcast {

ProbeTimer::ProbeTimer(pid_t owner)
    : owner_(owner), counting_(bpf_enable_stats(BPF_STATS_RUN_TIME)) {
  if (!counting_) throw Error("the kernel will not time the probes", "this needs CAP_SYS_ADMIN");
  start_ns_ = total_ns();
}

std::uint64_t ProbeTimer::total_ns() const {
  std::uint64_t total = 0;
  std::error_code error;
  const std::filesystem::directory_iterator files(fmt::format("/proc/{}/fdinfo", owner_), error);
  if (error) throw Error("the probes' time cannot be read: " + error.message());
  for (const std::filesystem::directory_entry& entry : files) {
    std::ifstream info(entry.path());
    for (std::string word; info >> word;) {
      if (std::uint64_t ns = 0; word == "run_time_ns:" && info >> ns) total += ns;
    }
  }
  return total;
}

}  // namespace flashcast
