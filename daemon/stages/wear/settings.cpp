#include "daemon/stages/wear/settings.h"

#include <fmt/core.h>

#include "agent/placement/drive_sheet.h"
#include "base/error.h"

namespace flashcast {

std::vector<ConfigKey> wear_keys() {
  using Settings = WearSettings;
  const auto days = [](const ConfigValue& value) {
    constexpr std::chrono::hours kDay{24};
    return std::chrono::duration<double>(value.duration(kDay, 36'500 * kDay)) / kDay;
  };
  return KeysOf<Settings>()
      .reloaded("wear_dir", &Settings::wear_dir, &ConfigValue::text)
      .reloaded("placement.disks", &Settings::disks_file, &ConfigValue::text)
      .reloaded("placement.horizon", &Settings::horizon_days, days)
      .reloaded("placement.move_cost_per_gb", &Settings::move_cost_per_gb, number_from(0, 1e9))
      .reloaded("placement.least_saving", &Settings::least_saving, number_from(0.001, 1))
      .reloaded("placement.latency_tolerance", &Settings::latency_tolerance, number_from(1, 1e6))
      .list();
}

void complete_wear(Config& config) {
  auto& settings = config.of<WearSettings>();
  if (!settings.disks_file.empty() && settings.drives.empty())
    settings.drives = placement::read_drives(settings.disks_file);
  for (const placement::Drive& drive : settings.drives) {
    if (drive.write_penalty > 1) {
      throw Error(fmt::format("{}: {} is a RAID set", settings.disks_file.string(), drive.name),
                  "the daemon sees each member's own requests, so list the members");
    }
  }
}

}  // namespace flashcast
