#include "base/process/interrupt.h"

#include <poll.h>
#include <atomic>

#include <algorithm>
#include <csignal>

namespace flashcast {
namespace {

std::atomic<bool> caught = false;

}  // namespace

void catch_interrupts(bool once) {
  struct sigaction action {};
  action.sa_handler = [](int) { caught = true; };
  action.sa_flags = once ? static_cast<int>(SA_RESETHAND) : 0;
  for (const int signal : {SIGINT, SIGTERM, SIGHUP}) ::sigaction(signal, &action, nullptr);
  action.sa_handler = SIG_IGN;
  ::sigaction(SIGPIPE, &action, nullptr);
}

bool sleep_unless_interrupted(std::chrono::nanoseconds duration) {
  // In steps, since a signal can come just before one.
  constexpr std::chrono::milliseconds kStep(1000);
  for (auto left = std::chrono::ceil<std::chrono::milliseconds>(duration);
       left.count() > 0 && !interrupted(); left -= kStep)
    ::poll(nullptr, 0, static_cast<int>(std::min(left, kStep).count()));
  return !interrupted();
}

bool interrupted() { return caught; }

}  // namespace flashcast
