#pragma once

#include <filesystem>

#include "daemon/config/config_key.h"
#include "model/placement/hints.h"

namespace flashcast {

struct WearSettings : placement::HintSettings {
  std::filesystem::path wear_dir = "/run/flashcast-wear";
  std::filesystem::path disks_file;
  std::vector<placement::Drive> drives;  ///< That file's rows.
};

std::vector<ConfigKey> wear_keys();
void complete_wear(Config& config);

}  // namespace flashcast
