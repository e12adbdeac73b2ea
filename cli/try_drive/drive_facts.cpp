#include "cli/try_drive/drive_facts.h"

#include <fcntl.h>
#include <flashcast/streams.h>
#include <sys/utsname.h>

#include <nlohmann/json.hpp>
#include <thread>

#include "agent/devices/wear.h"
#include "base/io/files.h"
#include "base/process/log.h"

namespace flashcast::cli {
namespace {

Json route_facts(const Disk& disk) {
  const Descriptor node(::open(("/dev/" + disk.name).c_str(), O_RDONLY | O_CLOEXEC));
  if (!node) return {};
  const client::RouteChoice choice = client::find_route(node.get());
  return {{"route", name_of(choice.route)},
          {"count", choice.streams},
          {"explanation", choice.explanation}};
}

Json wear_facts(const Disk& disk) {
  if (!disk.name.starts_with("nvme")) return {};
  try {
    const Wear wear = WearReader().read(disk);
    Json json{{"log", wear.log},
              {"percent_used", wear.percent_used.value_or(NAN)},
              {"host_bytes", wear.host_bytes},
              {"waf", wear.media_bytes > 0 ? Json(wear.media_bytes / wear.host_bytes) : Json()}};
    if (wear.shape.handles > 0)
      json["fdp"] = {{"unit_bytes", wear.shape.unit_bytes}, {"handles", wear.shape.handles}};
    return json;
  } catch (const Error& error) {
    log::warning("{}", error.what());  // It has a path, so it stays off the page.
    return {};
  }
}

}  // namespace

Json drive_facts(const Disk& disk) {
  const Sysfs sysfs;
  utsname system{};
  ::uname(&system);
  // What follows the numbers can name the organisation that built it.
  const std::string release = system.release;
  const std::string firmware = sysfs.attribute(disk.name, "device/firmware_rev");
  return {{"version", FLASHCAST_VERSION},
          {"host",
           {{"linux", release.substr(0, release.find_first_not_of("0123456789."))},
            {"processors", std::thread::hardware_concurrency()}}},
          {"drive",
           {{"kind", disk.name.starts_with("loop")   ? "loop device"
                     : disk.name.starts_with("nvme") ? "NVMe"
                     : disk.rotational               ? "rotational, by the kernel's word"
                                                     : "solid state, not NVMe"},
            {"product", disk.product},
            {"firmware", firmware.empty() ? sysfs.attribute(disk.name, "device/rev") : firmware},
            {"capacity_bytes", disk.capacity_bytes}}},
          {"streams", route_facts(disk)},
          {"wear", wear_facts(disk)}};
}

}  // namespace flashcast::cli
