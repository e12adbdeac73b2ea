#include <flashcast/subscriber.h>

#include <array>
#include <cerrno>
#include <stdexcept>
#include <zmq.hpp>

namespace flashcast::client {
namespace {

struct ClientSocket {
  zmq::context_t context;
  zmq::socket_t socket;

  ClientSocket(zmq::socket_type type, const std::string& endpoint, const Keys& keys)
      : socket(context, type) {
    socket.set(zmq::sockopt::linger, 0);
    if (!keys.server_public.empty() || !keys.own_secret.empty()) use_keys(keys);
    try {
      socket.set(zmq::sockopt::ipv6, endpoint.find('[') != std::string::npos);
      socket.connect(endpoint);
    } catch (const zmq::error_t& error) {
      throw std::runtime_error("cannot connect to '" + endpoint + "': " + error.what() +
                               "; an endpoint is ipc://PATH or tcp://HOST:PORT");
    }
  }

  void use_keys(const Keys& keys) {
    constexpr std::size_t kLength = 40;
    std::array<char, kLength + 1> own_public{};
    if (keys.server_public.size() != kLength || keys.own_secret.size() != kLength ||
        zmq_curve_public(own_public.data(), keys.own_secret.c_str()) != 0 ||
        zmq_setsockopt(socket.handle(), ZMQ_CURVE_SERVERKEY, keys.server_public.c_str(),
                       kLength + 1) != 0) {
      throw std::runtime_error(
          "CURVE needs the server's public key and your own secret key, of 40 characters each");
    }
    socket.set(zmq::sockopt::curve_publickey, own_public.data());
    socket.set(zmq::sockopt::curve_secretkey, keys.own_secret);
  }

  /// The first and the last frame of the next message.
  std::optional<Message> receive(std::chrono::milliseconds timeout) {
    zmq_pollitem_t item{socket.handle(), 0, ZMQ_POLLIN, 0};
    zmq::message_t frame;
    if (zmq_poll(&item, 1, timeout.count()) <= 0 || !socket.recv(frame)) return std::nullopt;
    Message message{frame.to_string(), {}};
    while (frame.more() && socket.recv(frame)) message.payload = frame.to_string();
    return message;
  }
};

}  // namespace

struct Subscriber::State : ClientSocket {
  using ClientSocket::ClientSocket;
};

Subscriber::Subscriber(const std::string& endpoint, const Keys& keys)
    : state_(std::make_unique<State>(zmq::socket_type::sub, endpoint, keys)) {}
Subscriber::Subscriber(Subscriber&&) noexcept = default;
Subscriber& Subscriber::operator=(Subscriber&&) noexcept = default;
Subscriber::~Subscriber() = default;

void Subscriber::subscribe(std::string_view kind, std::string_view device) {
  std::string topic = std::string(kind) + '/';
  if (!device.empty()) topic.append(device) += '/';
  state_->socket.set(zmq::sockopt::subscribe, topic);
}

std::optional<Message> Subscriber::receive(std::chrono::milliseconds timeout) {
  return state_->receive(timeout);
}

std::optional<std::string> query_status(const std::string& endpoint,
                                        std::chrono::milliseconds timeout, const Keys& keys) {
  return query(R"({"command":"status"})", endpoint, timeout, keys);
}

std::optional<std::string> query(std::string_view request, const std::string& endpoint,
                                 std::chrono::milliseconds timeout, const Keys& keys) {
  ClientSocket connection(zmq::socket_type::req, endpoint, keys);
  if (!connection.socket.send(zmq::buffer(request), zmq::send_flags::dontwait)) {
    return std::nullopt;
  }
  // A signal ends a wait early, and the answer may still come in time.
  using std::chrono::steady_clock;
  const steady_clock::time_point start = steady_clock::now();
  std::optional<Message> reply = connection.receive(timeout);
  while (!reply) {
    const auto left =
        timeout - std::chrono::floor<std::chrono::milliseconds>(steady_clock::now() - start);
    if (timeout.count() >= 0 && left.count() <= 0) return std::nullopt;
    reply = connection.receive(left);
  }
  return std::move(reply->topic);  // A reply has one frame.
}

}  // namespace flashcast::client
