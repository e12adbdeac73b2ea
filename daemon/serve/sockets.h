#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <mutex>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "daemon/config/addresses.h"
#include "daemon/config/config.h"
#include "daemon/serve/event_loop.h"

namespace zmq {
class context_t;
class socket_t;
}  // namespace zmq

namespace flashcast {

using Frames = std::vector<std::string>;

/// A ZeroMQ socket that the event loop serves. Nothing that it does blocks.
class Socket {
 public:
  /// `type` is such as ZMQ_ROUTER. The handler gets each message that comes in.
  Socket(EventLoop& loop, zmq::context_t& context, int type, std::function<void(Frames)> handler);
  Socket(const Socket&) = delete;
  Socket& operator=(const Socket&) = delete;
  ~Socket();

  void set_option(int option, int value);

  /// Socket files are open to the daemon's group, and are removed at the end. With a `secret_key`,
  /// TCP peers must use CURVE. Throws if the endpoint is busy.
  void bind(const std::string& endpoint, const std::string& secret_key);
  void bind_internal(const std::string& name);

  /// Disconnects every TCP peer, so that each must show its key again. Returns what went wrong.
  std::vector<std::string> rebind_tcp(const std::string& secret_key);

  void remove_files();

  /// A peer whose queue is full misses the message. Any thread may call this.
  void send(std::span<const std::string_view> frames);

 private:
  void receive_waiting();
  /// Empty if no message waits.
  Frames receive();
  void listen(const Endpoint& endpoint, const std::string& secret_key);

  EventLoop& loop_;
  std::mutex mutex_;  ///< For `socket_`, once other threads send.
  std::unique_ptr<zmq::socket_t> socket_;
  std::function<void(Frames)> handler_;
  std::vector<std::pair<Endpoint, std::string>> bound_;  ///< Each with ZeroMQ's own name for it.
  ReadWatch watch_;
  Timer recheck_;
  std::atomic<bool> recheck_pending_ = false;
};

/// The ZeroMQ context, and the guard that lets in only the allowed CURVE keys.
class Transport {
 public:
  /// `remote`, which a reload may change, must outlive this object.
  Transport(EventLoop& loop, const RemoteAccess& remote);
  ~Transport();

  [[nodiscard]] zmq::context_t& context() const { return *context_; }
  [[nodiscard]] std::uint64_t refused_peers() const { return refused_; }

 private:
  void authenticate(const Frames& request);

  const RemoteAccess& remote_;
  std::unique_ptr<zmq::context_t> context_;
  Socket guard_;
  std::uint64_t refused_ = 0;
  std::int64_t next_warning_ns_ = 0;
};

}  // namespace flashcast
