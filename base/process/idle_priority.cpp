#include "base/process/idle_priority.h"

#include <pthread.h>
#include <sched.h>
#include <sys/prctl.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <csignal>

#include "base/process/clock.h"

namespace flashcast {
namespace {

thread_local bool wants_idle_priority = false;

constexpr itimerspec kOneTurn{{0, 0}, {0, 250'000}};

// Only a sleep takes the thread's group off the run queue; sched_yield does not. The timer is set
// anew each time, so the thread gets a full turn however long it had to wait.
void step_off(int /*signal*/, siginfo_t* info, void* /*context*/) {
  const int saved = errno;
  const timespec moment{0, 10'000};
  const std::int64_t before_ns = thread_cpu_ns();
  ::nanosleep(&moment, nullptr);
  // On an emulated processor, stepping off can itself take a whole turn, and leave none for work.
  itimerspec turn = kOneTurn;
  turn.it_value.tv_nsec = std::clamp<std::int64_t>(10 * (thread_cpu_ns() - before_ns),
                                                   turn.it_value.tv_nsec, 20'000'000);
  ::timer_settime(*static_cast<timer_t*>(info->si_value.sival_ptr), 0, &turn, nullptr);
  errno = saved;
}

}  // namespace

bool use_idle_priority() {
  wants_idle_priority = true;
  const sched_param none{};
  return ::pthread_setschedparam(::pthread_self(), SCHED_IDLE, &none) == 0;
}

FrequentYield::FrequentYield() {
  if (!wants_idle_priority) return;
  struct sigaction action {};
  action.sa_sigaction = step_off;
  action.sa_flags = SA_SIGINFO | SA_RESTART;
  sigevent event{};
  event.sigev_notify = SIGEV_THREAD_ID;
  event.sigev_signo = SIGRTMIN;
  event.sigev_value.sival_ptr = &timer_;
  event._sigev_un._tid = ::gettid();
  ::prctl(PR_SET_TIMERSLACK, 1000);
  running_ = ::sigaction(SIGRTMIN, &action, nullptr) == 0 &&
             ::timer_create(CLOCK_MONOTONIC, &event, &timer_) == 0;
  if (running_) ::timer_settime(timer_, 0, &kOneTurn, nullptr);
}

FrequentYield::~FrequentYield() {
  if (running_) ::timer_delete(timer_);
}

}  // namespace flashcast
