#pragma once

#include <functional>
#include <string>

#include "base/json.h"
#include "daemon/config/config.h"
#include "daemon/serve/sockets.h"

namespace flashcast {

/// Answers requests on the control sockets. No request changes anything.
class Control {
 public:
  /// Gives the reply, or throws an Error that becomes one. `request` is an object.
  using Handler = std::function<std::string(const Json& request, bool is_local)>;

  Control(EventLoop& loop, Transport& transport, const Config& config, Handler handler);

  /// Its endpoints are socket files, which only the daemon's group can reach.
  Socket& local_socket() { return local_; }
  Socket& tcp_socket() { return tcp_; }

 private:
  void answer(Socket& socket, const Frames& request);

  Handler handler_;
  Socket local_;
  Socket tcp_;
};

}  // namespace flashcast
