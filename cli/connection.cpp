#include "cli/connection.h"

#include <fmt/core.h>
#include <unistd.h>

#include <nlohmann/json.hpp>

#include "base/io/files.h"
#include "base/text.h"
#include "daemon/config/addresses.h"
#include "daemon/config/curve_keys.h"

namespace flashcast::cli {
namespace {

std::string name_of(DaemonSocket socket) {
  return socket == DaemonSocket::publish ? "publish" : "control";
}

const char* default_endpoint(DaemonSocket socket) {
  return socket == DaemonSocket::publish ? client::kDefaultPublishEndpoint
                                         : client::kDefaultControlEndpoint;
}

}  // namespace

std::vector<Option> with_connection(DaemonSocket socket, std::vector<Option> options) {
  options.insert(
      options.end(),
      {{"--" + name_of(socket), "ENDPOINT",
        fmt::format("The daemon's {} socket (default: {})", name_of(socket),
                    default_endpoint(socket))},
       {"--state-dir", "DIR", "Find the socket of a daemon that was started with this --state-dir"},
       {"--server-key", "FILE", "A remote daemon's public key"},
       {"--key", "FILE", "Your secret key, for a remote daemon"}});
  return options;
}

Connection connection_from(DaemonSocket socket, const Arguments& arguments) {
  const std::string flag = "--" + name_of(socket);
  Connection connection{default_endpoint(socket), {}};
  if (arguments.has("--state-dir")) {
    connection.endpoint =
        fmt::format("ipc://{}/{}.sock", arguments.text("--state-dir"), name_of(socket));
  }
  try {
    connection.endpoint =
        parse_endpoint(arguments.has(flag) ? arguments.text(flag) : connection.endpoint).text;
  } catch (const Error& error) {
    throw UsageError(fmt::format("{}: {}", flag, error.what()));
  }
  if (arguments.has("--server-key") != arguments.has("--key")) {
    throw UsageError("--server-key and --key go together");
  }
  if (arguments.has("--key")) {
    connection.keys = {read_key_file(arguments.text("--server-key")),
                       read_key_file(arguments.text("--key"))};
  }
  return connection;
}

void check_reachable(const Connection& connection) {
  const std::filesystem::path file = parse_endpoint(connection.endpoint).socket_file;
  if (file.empty() || ::access(file.c_str(), W_OK) == 0) return;
  const bool forbidden = errno == EACCES;
  throw errno_error("reach flashcastd at", connection.endpoint,
                    forbidden ? "run as root, or join the daemon's group (flashcast)"
                              : "start it, or say where its socket is");
}

Json ask_daemon(const Connection& connection, const Json& request) {
  check_reachable(connection);
  const std::optional<std::string> reply =
      client::query(to_text(request), connection.endpoint, connection.patience, connection.keys);
  if (!reply) {
    throw Error(fmt::format("no flashcastd answered at {} within {} s", connection.endpoint,
                            connection.patience.count()),
                connection.endpoint.starts_with("tcp")
                    ? "check that it is running, and that it allows your key"
                    : "check that it is running");
  }
  Json answer = Json::parse(*reply, nullptr, false);
  if (answer.contains("error") && answer["error"].is_string()) {
    const std::string error = answer["error"];
    if (error.starts_with("unknown request"))
      throw Error("the running flashcastd is too old to know this request", "restart it");
    throw Error(printable(error));
  }
  if (!answer.contains("schema"))
    throw Error(
        fmt::format("what answered at {} is not flashcastd's control socket", connection.endpoint));
  return answer;
}

Json fetch_status(const Connection& connection) {
  return ask_daemon(connection, {{"command", "status"}});
}

}  // namespace flashcast::cli
