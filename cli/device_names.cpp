#include "cli/device_names.h"

#include <algorithm>

#include "agent/devices/device_graph.h"
#include "daemon/config/addresses.h"

namespace flashcast::cli {

std::vector<std::string> names_for_daemon(const Connection& connection, const std::string& given,
                                          DeviceLevel level) {
  const std::string last_part =
      given.starts_with("/dev/") ? std::filesystem::path(given).filename().string() : given;
  if (given == "replay" || parse_endpoint(connection.endpoint).reaches_beyond_host)
    return {last_part};
  const DeviceGraph graph;
  std::vector<std::string> names;
  try {
    names = graph.find(given);
  } catch (const Error&) {
    std::error_code missing;
    // Such as a path on tmpfs, of which the daemon could say only that it is not traced.
    if (std::filesystem::exists(given, missing)) throw;
    return {last_part};
  }
  if (level == DeviceLevel::disks) return graph.disks_under(names);
  for (std::string& name : names) name = graph.whole(name);
  return names;
}

}  // namespace flashcast::cli
