#pragma once

#include <functional>
#include <memory>
#include <string>

#include "daemon/config/addresses.h"
#include "daemon/serve/event_loop.h"

namespace flashcast {

/// Serves `GET /metrics`. A request may have 8 KiB of headers and no body, and has 10 s to finish.
/// Of more than 32 connections, the oldest is closed.
class HttpServer {
 public:
  /// Throws if the address is taken.
  HttpServer(EventLoop& loop, const HostPort& address, std::function<std::string()> metrics);

 private:
  class Listener;
  std::shared_ptr<Listener> listener_;
};

}  // namespace flashcast
