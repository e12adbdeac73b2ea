#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>

namespace flashcast {

inline constexpr const char* kDefaultMetricsAddress = "127.0.0.1:9478";

struct HostPort {
  std::string host;  ///< Without an IPv6 address's brackets.
  std::uint16_t port = 0;
};

/// A ZeroMQ endpoint that the daemon can bind.
struct Endpoint {
  std::string text;                   ///< In the form that ZeroMQ takes.
  std::filesystem::path socket_file;  ///< For ipc://; empty for tcp://.
  bool reaches_beyond_host = false;
};

/// Both throw an Error that shows the right form.
Endpoint parse_endpoint(const std::string& text);

/// `HOST:PORT` with a numeric host or `localhost`; nothing for `off`.
std::optional<HostPort> parse_metrics_address(const std::string& text);

}  // namespace flashcast
