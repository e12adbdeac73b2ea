#pragma once

#include <functional>
#include <string>

#include "daemon/serve/sockets.h"

namespace flashcast {

/// Answers requests on the control socket. No request changes anything.
class Control {
 public:
  Control(EventLoop& loop, Transport& transport, const Config& config,
          std::function<std::string()> status);

  Socket& socket() { return socket_; }

 private:
  void answer(const Frames& request);

  std::function<std::string()> status_;
  Socket socket_;
};

}  // namespace flashcast
