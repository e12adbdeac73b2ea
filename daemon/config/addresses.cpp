#include "daemon/config/addresses.h"

#include <arpa/inet.h>
#include <fmt/core.h>
#include <sys/un.h>

#include <charconv>

#include "base/error.h"
#include "base/text.h"

namespace flashcast {
namespace {

std::optional<HostPort> split_host_port(std::string_view text) {
  const std::size_t colon = text.rfind(':');
  if (colon == text.npos || colon == 0) return std::nullopt;
  HostPort address{std::string(text.substr(0, colon))};
  const auto [end, status] = std::from_chars(text.begin() + colon + 1, text.end(), address.port);
  if (status != std::errc{} || end != text.end() || address.port == 0) return std::nullopt;
  if (address.host.starts_with('[') && address.host.ends_with(']')) {
    address.host = address.host.substr(1, address.host.size() - 2);
  }
  if (to_lower(address.host) == "localhost") address.host = "127.0.0.1";
  return address;
}

bool is_loopback(const std::string& host) {
  in_addr v4{};
  in6_addr v6{};
  if (::inet_pton(AF_INET, host.c_str(), &v4) == 1) return ntohl(v4.s_addr) >> 24 == IN_LOOPBACKNET;
  if (::inet_pton(AF_INET6, host.c_str(), &v6) == 1) return IN6_IS_ADDR_LOOPBACK(&v6);
  return host == "lo";
}

}  // namespace

Endpoint parse_endpoint(const std::string& text) {
  const std::string scheme = to_lower(text.substr(0, 6));
  const std::string rest = text.substr(scheme.size());
  // An abstract socket has no permissions, so it could not be kept to one group.
  if (scheme == "ipc://" && !rest.empty() && rest[0] != '@' && rest[0] != '*') {
    if (rest.size() >= sizeof(sockaddr_un::sun_path)) {
      throw Error(fmt::format("the socket path {} is longer than the limit of 107 bytes", rest),
                  "give shorter endpoints with --publish and --control");
    }
    return {scheme + rest, rest, false};
  }
  if (const std::optional<HostPort> address = split_host_port(rest);
      address && scheme == "tcp://") {
    const bool v6 = address->host.find(':') != std::string::npos;
    return {
        fmt::format("tcp://{}{}{}:{}", v6 ? "[" : "", address->host, v6 ? "]" : "", address->port),
        {},
        !is_loopback(address->host)};
  }
  throw Error(fmt::format("{} is not an endpoint", quote(text)),
              "write ipc://PATH or tcp://HOST:PORT");
}

std::optional<HostPort> parse_metrics_address(const std::string& text) {
  if (to_lower(text) == "off") return std::nullopt;
  std::optional<HostPort> address = split_host_port(text);
  in6_addr parsed{};
  if (!address || (::inet_pton(AF_INET, address->host.c_str(), &parsed) != 1 &&
                   ::inet_pton(AF_INET6, address->host.c_str(), &parsed) != 1)) {
    throw Error(
        fmt::format("{} is not an address to listen on", quote(text)),
        fmt::format("write an IP address and a port, such as {}, or off", kDefaultMetricsAddress));
  }
  return address;
}

}  // namespace flashcast
