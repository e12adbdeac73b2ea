#pragma once

#include <ctime>

namespace flashcast {

/// Puts the calling thread in the idle scheduling class for good. Returns false if it may not.
bool use_idle_priority();

/// While this object lives, the thread that made it steps off its processor four thousand times a
/// second, if it has asked for idle priority.
///
/// The idle class ranks a thread only within its own cgroup or autogroup. To the kernel's workers,
/// which complete I/O, a busy idle-class thread in a service is an equal, and they can wait for a
/// whole scheduler tick behind it.
class FrequentYield {
 public:
  FrequentYield();
  FrequentYield(const FrequentYield&) = delete;
  FrequentYield& operator=(const FrequentYield&) = delete;
  ~FrequentYield();

 private:
  timer_t timer_{};
  bool running_ = false;
};

}  // namespace flashcast
