#include "agent/process/interrupt.h"

#include <atomic>
#include <csignal>

namespace flashcast {
namespace {

std::atomic<bool> caught = false;

}  // namespace

void catch_interrupts() {
  struct sigaction action {};
  action.sa_handler = [](int) { caught = true; };
  for (const int signal : {SIGINT, SIGTERM, SIGHUP}) ::sigaction(signal, &action, nullptr);
  action.sa_handler = SIG_IGN;
  ::sigaction(SIGPIPE, &action, nullptr);
}

bool interrupted() { return caught; }

}  // namespace flashcast
