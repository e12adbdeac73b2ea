#pragma once

// Timers, signals and descriptors on one thread, through Boost.Asio. Asio is slow to compile, so
// only this file's source and the HTTP server include it.

#include <chrono>
#include <functional>
#include <memory>

namespace boost::asio {
class io_context;
}

namespace flashcast {

/// For this thread, and those that it starts. A blocked signal waits until it is unblocked.
void set_signal_blocked(int signal, bool blocked);

class EventLoop {
 public:
  EventLoop();
  ~EventLoop();

  /// Until `stop`. An exception from a handler ends it too, and is passed on.
  void run();
  void stop();

  /// Has the loop call `handler`. Nothing else here may be used from another thread.
  void post(std::function<void()> handler);

  /// The handler runs on the loop, like any other.
  void on_signal(int signal, std::function<void()> handler);

  [[nodiscard]] boost::asio::io_context& context() const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

/// The handler is never called once the timer is gone.
class Timer {
 public:
  Timer(EventLoop& loop, std::function<void()> handler);

  /// Each replaces what was set before.
  void after(std::chrono::nanoseconds delay);
  void every(std::chrono::nanoseconds period);

 private:
  struct State;
  std::shared_ptr<State> state_;
};

/// Calls the handler when a descriptor, which stays the caller's, is readable. It is never called
/// once the watch is gone.
class ReadWatch {
 public:
  ReadWatch(EventLoop& loop, int fd, std::function<void()> handler);

  /// Asks for one call.
  void arm();

 private:
  struct State;
  std::shared_ptr<State> state_;
};

}  // namespace flashcast
