#include "daemon/serve/sockets.h"

#include <malloc.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include <array>
#include <thread>
#include <zmq.hpp>

#include "base/io/files.h"
#include "base/process/clock.h"
#include "base/process/log.h"

namespace flashcast {
namespace {

constexpr std::int64_t kLargestIncomingFrame = 4096;
constexpr std::size_t kMostIncomingFrames = 16;
constexpr int kMessagesPerTurn = 16;

Error busy(const Endpoint& endpoint) {
  return Error(fmt::format("the endpoint {} is already in use", endpoint.text),
               "stop what is using it, or choose another");
}

/// ZeroMQ deletes whatever is at a socket's path, even another daemon's socket or a user's file.
void check_vacant(const Endpoint& endpoint) {
  struct stat status {};
  if (::lstat(endpoint.socket_file.c_str(), &status) != 0) return;
  if (!S_ISSOCK(status.st_mode)) {
    throw Error(fmt::format("cannot listen on {}: there is a file at that path", endpoint.text));
  }
  sockaddr_un address{.sun_family = AF_UNIX};
  endpoint.socket_file.native().copy(address.sun_path, sizeof(address.sun_path) - 1);
  const Descriptor probe(::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
  if (::connect(probe.get(), reinterpret_cast<sockaddr*>(&address), sizeof(address)) == 0 ||
      errno != ECONNREFUSED) {
    throw busy(endpoint);
  }
}

}  // namespace

Socket::Socket(EventLoop& loop, zmq::context_t& context, int type,
               std::function<void(Frames)> handler)
    : loop_(loop),
      socket_(std::make_unique<zmq::socket_t>(context, type)),
      handler_(std::move(handler)),
      watch_(loop, socket_->get(zmq::sockopt::fd), [this] { receive_waiting(); }),
      recheck_(loop, [this] {
        recheck_pending_ = false;
        receive_waiting();
      }) {
  socket_->set(zmq::sockopt::linger, 0);
  socket_->set(zmq::sockopt::maxmsgsize, kLargestIncomingFrame);
  socket_->set(zmq::sockopt::rcvhwm, 64);
  recheck_.after({});
}

Socket::~Socket() { remove_files(); }

void Socket::remove_files() {
  for (const auto& [endpoint, name] : bound_) {
    if (!endpoint.socket_file.empty()) ::unlink(endpoint.socket_file.c_str());
  }
}

void Socket::set_option(int option, int value) {
  const std::scoped_lock lock(mutex_);
  if (zmq_setsockopt(socket_->handle(), option, &value, sizeof(value)) != 0) throw zmq::error_t();
}

void Socket::bind(const std::string& endpoint, const std::string& secret_key) {
  const Endpoint parsed = parse_endpoint(endpoint);
  if (!parsed.socket_file.empty()) check_vacant(parsed);
  try {
    listen(parsed, secret_key);
  } catch (const zmq::error_t& error) {
    if (error.num() == EADDRINUSE) throw busy(parsed);
    throw Error(fmt::format("cannot listen on {}: {}", endpoint, error.what()));
  }
  if (!parsed.socket_file.empty() && ::chmod(parsed.socket_file.c_str(), 0660) != 0) {
    throw errno_error("set the permissions of", parsed.socket_file);
  }
}

// A listener keeps the options that were set when it was bound.
void Socket::listen(const Endpoint& endpoint, const std::string& secret_key) {
  const bool curve = endpoint.socket_file.empty() && !secret_key.empty();
  if (curve) socket_->set(zmq::sockopt::curve_secretkey, secret_key);
  socket_->set(zmq::sockopt::curve_server, curve);
  socket_->set(zmq::sockopt::ipv6, endpoint.text.find('[') != std::string::npos);
  socket_->bind(endpoint.text);
  bound_.emplace_back(endpoint, socket_->get(zmq::sockopt::last_endpoint));
}

void Socket::bind_internal(const std::string& name) { socket_->bind("inproc://" + name); }

std::vector<std::string> Socket::rebind_tcp(const std::string& secret_key) {
  std::vector<std::string> problems;
  for (const auto& [endpoint, name] : std::exchange(bound_, {})) {
    if (!endpoint.socket_file.empty()) {
      bound_.emplace_back(endpoint, name);
      continue;
    }
    std::unique_lock lock(mutex_);
    socket_->unbind(name);
    // The port is freed on ZeroMQ's own thread, a moment later.
    for (int attempts_left = 500;; --attempts_left) {
      try {
        listen(endpoint, secret_key);
        break;
      } catch (const zmq::error_t&) {
        if (attempts_left == 0) {
          log::error("{}", problems.emplace_back(
                               endpoint.text +
                               " could not be opened again, and stays closed until a restart"));
          break;
        }
        lock.unlock();
        std::this_thread::sleep_for(std::chrono::milliseconds(2));
        lock.lock();
      }
    }
  }
  recheck_.after({});
  return problems;
}

void Socket::send(std::span<const std::string_view> frames) {
  const std::scoped_lock lock(mutex_);
  for (std::size_t i = 0; i < frames.size(); ++i) {
    const int flags = ZMQ_DONTWAIT | (i + 1 < frames.size() ? ZMQ_SNDMORE : 0);
    while (zmq_send(socket_->handle(), frames[i].data(), frames[i].size(), flags) < 0 &&
           errno == EINTR) {
    }
  }
  // Sending can swallow the descriptor's signal that something has come in.
  if (!recheck_pending_.exchange(true))
    loop_.post([this] { recheck_.after(std::chrono::milliseconds(20)); });
}

Frames Socket::receive() {
  const std::scoped_lock lock(mutex_);
  Frames frames;
  zmq::message_t frame;
  std::size_t count = 0;
  do {
    if (zmq_msg_recv(frame.handle(), socket_->handle(), ZMQ_DONTWAIT) < 0) return {};
    if (count++ < kMostIncomingFrames) frames.push_back(frame.to_string());
  } while (frame.more());
  // ZeroMQ limits a frame, but holds a whole message of any number of them.
  if (count > kMostIncomingFrames) ::malloc_trim(0);
  return frames;
}

void Socket::receive_waiting() {
  // A flood gets short turns with pauses between them, and cannot crowd out prediction.
  for (int turn = 0; turn < kMessagesPerTurn; ++turn) {
    Frames frames = receive();
    if (frames.empty()) {
      watch_.arm();
      return;
    }
    handler_(std::move(frames));
  }
  recheck_pending_ = true;
  recheck_.after(std::chrono::milliseconds(10));
}

Transport::Transport(EventLoop& loop, const RemoteAccess& remote)
    : remote_(remote),
      context_(std::make_unique<zmq::context_t>()),
      guard_(loop, *context_, ZMQ_REP, [this](const Frames& request) { authenticate(request); }) {
  guard_.bind_internal("zeromq.zap.01");
}

Transport::~Transport() = default;

// The frames are those of ZeroMQ's RFC 27, the authentication protocol.
void Transport::authenticate(const Frames& request) {
  std::array<char, 41> key{};
  if (request.size() == 7 && request[5] == "CURVE" && request[6].size() == 32) {
    zmq_z85_encode(key.data(), reinterpret_cast<const std::uint8_t*>(request[6].data()), 32);
  }
  const bool allowed = std::ranges::count(remote_.allowed_keys, std::string(key.data())) > 0;
  if (!allowed) {
    ++refused_;
    if (monotonic_ns() >= next_warning_ns_) {
      next_warning_ns_ = monotonic_ns() + 60'000'000'000;
      log::warning("refused {}: its key {} is not in remote.allowed_keys", request.at(3),
                   key.data());
    }
  }
  guard_.send(
      std::to_array<std::string_view>({"1.0", request.at(1), allowed ? "200" : "400", "", "", ""}));
}

}  // namespace flashcast
