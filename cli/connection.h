#pragma once

// The options of the commands that talk to a daemon.

#include <flashcast/subscriber.h>

#include "base/json.h"
#include "base/process/command_line.h"

namespace flashcast::cli {

enum class DaemonSocket { publish, control };

/// `options`, followed by those that say where the socket is and which keys to use.
std::vector<Option> with_connection(DaemonSocket socket, std::vector<Option> options);

struct Connection {
  std::string endpoint;
  client::Keys keys;
  std::chrono::seconds patience{3};  ///< For an answer.
};

Connection connection_from(DaemonSocket socket, const Arguments& arguments);

/// Throws, with the likely reason, if the endpoint is a socket file that is missing or forbidden.
void check_reachable(const Connection& connection);

/// Throws if no daemon answers, or if it refuses the request.
Json ask_daemon(const Connection& connection, const Json& request);
/// Throws if no daemon answers.
Json fetch_status(const Connection& connection);

}  // namespace flashcast::cli
