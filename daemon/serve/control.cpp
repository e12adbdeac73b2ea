#include "daemon/serve/control.h"
#include "base/error.h"

#include <zmq.h>

#include <nlohmann/json.hpp>

namespace flashcast {

Control::Control(EventLoop& loop, Transport& transport, const Config& config, Handler handler)
    : handler_(std::move(handler)),
      local_(loop, transport.context(), ZMQ_ROUTER,
             [this](const Frames& request) { answer(local_, request); }),
      tcp_(loop, transport.context(), ZMQ_ROUTER,
           [this](const Frames& request) { answer(tcp_, request); }) {
  for (Socket* socket : {&local_, &tcp_}) socket->set_option(ZMQ_SNDHWM, 16);
  for (const std::string& endpoint : config.control)
    (parse_endpoint(endpoint).socket_file.empty() ? tcp_ : local_)
        .bind(endpoint, config.remote.secret_key);
}

// The last frame is the request. Those before it are the way back.
void Control::answer(Socket& socket, const Frames& request) {
  const Json parsed = Json::parse(request.back(), nullptr, false);
  std::string reply;
  try {
    reply = handler_(parsed.is_object() ? parsed : Json::object(), &socket == &local_);
  } catch (const Error& error) {
    reply = to_text({{"error", error.what()}});
  }
  std::vector<std::string_view> frames(request.begin(), request.end());
  frames.back() = reply;
  socket.send(frames);
}

}  // namespace flashcast
