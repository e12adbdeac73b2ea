#include "daemon/serve/control.h"

#include <zmq.h>

#include <nlohmann/json.hpp>

namespace flashcast {

Control::Control(EventLoop& loop, Transport& transport, const Config& config,
                 std::function<std::string()> status)
    : status_(std::move(status)),
      socket_(loop, transport.context(), ZMQ_ROUTER,
              [this](const Frames& request) { answer(request); }) {
  socket_.set_option(ZMQ_SNDHWM, 16);
  for (const std::string& endpoint : config.control)
    socket_.bind(endpoint, config.remote.secret_key);
}

// The last frame is the request. Those before it are the way back.
void Control::answer(const Frames& request) {
  const auto parsed = nlohmann::json::parse(request.back(), nullptr, false);
  const bool wants_status =
      parsed.is_object() && parsed.contains("command") && parsed["command"] == "status";
  const std::string reply =
      wants_status ? status_() : R"({"error":"unknown request; send {\"command\":\"status\"}"})";
  std::vector<std::string_view> frames(request.begin(), request.end());
  frames.back() = reply;
  socket_.send(frames);
}

}  // namespace flashcast
