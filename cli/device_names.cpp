#include "cli/device_names.h"

#include <algorithm>

#include "agent/devices/device_graph.h"
#include "base/process/log.h"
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
  } catch (const Error& error) {
    // A subscription is never refused, and of a path on tmpfs a refusal would not give the reason.
    std::error_code missing;
    if (level == DeviceLevel::disks || std::filesystem::exists(given, missing))
      log::warning("{}", error.what());
    return {last_part};
  }
  if (level == DeviceLevel::disks) return graph.disks_under(names);
  for (std::string& name : names) name = graph.whole(name);
  return names;
}

}  // namespace flashcast::cli
