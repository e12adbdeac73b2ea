#pragma once

// The whole configuration: the daemon's own keys, each collector's and each stage's.

#include "daemon/config/config_key.h"

namespace flashcast {

/// The one list of keys.
const std::vector<ConfigKey>& config_keys();

/// Fills in the defaults that depend on other keys, reads the files that keys name, and checks the
/// whole.
void complete_config(Config& config);

struct Reloaded {
  std::vector<std::string> need_restart;  ///< Changed keys that keep their old values for now.
  bool access_narrowed = false;           ///< Remote peers must show their keys again.
};

/// Takes from `fresh` what can change while the daemon runs. If it throws, `running` is untouched.
Reloaded apply_reload(Config& running, Config fresh);

}  // namespace flashcast
