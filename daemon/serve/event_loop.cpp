#include "daemon/serve/event_loop.h"

#include <fcntl.h>

#include <boost/asio/io_context.hpp>
#include <boost/asio/posix/stream_descriptor.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/signal_set.hpp>
#include <boost/asio/steady_timer.hpp>
#include <csignal>
#include <map>

namespace flashcast {
namespace asio = boost::asio;
using boost::system::error_code;

void set_signal_blocked(int signal, bool blocked) {
  sigset_t signals;
  ::sigemptyset(&signals);
  ::sigaddset(&signals, signal);
  ::pthread_sigmask(blocked ? SIG_BLOCK : SIG_UNBLOCK, &signals, nullptr);
}

struct EventLoop::State {
  asio::io_context context{1};
  asio::signal_set signals{context};
  std::map<int, std::function<void()>> handlers;

  void await_signal() {
    signals.async_wait([this](const error_code& error, int signal) {
      if (error) return;
      await_signal();
      handlers.at(signal)();
    });
  }
};

EventLoop::EventLoop() : state_(std::make_unique<State>()) { state_->await_signal(); }
EventLoop::~EventLoop() = default;

void EventLoop::run() { state_->context.run(); }
void EventLoop::stop() { state_->context.stop(); }
asio::io_context& EventLoop::context() const { return state_->context; }

void EventLoop::post(std::function<void()> handler) {
  asio::post(state_->context, std::move(handler));
}

void EventLoop::on_signal(int signal, std::function<void()> handler) {
  state_->handlers[signal] = std::move(handler);
  state_->signals.add(signal);
}

struct Timer::State : std::enable_shared_from_this<State> {
  asio::steady_timer timer;
  std::function<void()> handler;
  std::chrono::nanoseconds period{};
  std::uint64_t setting = 0;  ///< Asio cannot cancel a wait that has expired but not yet been run.

  State(EventLoop& loop, std::function<void()> call)
      : timer(loop.context()), handler(std::move(call)) {}

  void set(asio::steady_timer::time_point when) {
    timer.expires_at(when);
    timer.async_wait([weak = weak_from_this(), mine = ++setting](const error_code& error) {
      const std::shared_ptr<State> self = weak.lock();
      if (error || !self || self->setting != mine) return;
      if (self->period.count() > 0) {
        // Keeps the beat, but does not make up for a long stall.
        self->set(
            std::max(self->timer.expiry(), std::chrono::steady_clock::now() - self->period / 2) +
            self->period);
      }
      self->handler();
    });
  }
};

Timer::Timer(EventLoop& loop, std::function<void()> handler)
    : state_(std::make_shared<State>(loop, std::move(handler))) {}

void Timer::after(std::chrono::nanoseconds delay) {
  state_->period = {};
  state_->set(std::chrono::steady_clock::now() + delay);
}

void Timer::every(std::chrono::nanoseconds period) {
  after(period);
  state_->period = period;
}

struct ReadWatch::State {
  asio::posix::stream_descriptor descriptor;
  std::function<void()> handler;
  bool armed = false;
};

ReadWatch::ReadWatch(EventLoop& loop, int fd, std::function<void()> handler)
    : state_(std::make_shared<State>(
          State{{loop.context(), ::fcntl(fd, F_DUPFD_CLOEXEC, 0)}, std::move(handler)})) {}

void ReadWatch::arm() {
  if (std::exchange(state_->armed, true)) return;
  state_->descriptor.async_wait(asio::posix::descriptor_base::wait_read,
                                [weak = std::weak_ptr(state_)](const error_code& error) {
                                  const std::shared_ptr<State> self = weak.lock();
                                  if (error || !self) return;
                                  self->armed = false;
                                  self->handler();
                                });
}

}  // namespace flashcast
