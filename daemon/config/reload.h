#pragma once

#include <string>
#include <vector>

#include "daemon/config/config.h"

namespace flashcast {

struct Reloaded {
  std::vector<std::string> need_restart;  ///< Changed keys that keep their old values for now.
  bool access_narrowed = false;           ///< Remote peers must show their keys again.
};

/// Takes from `fresh` what can change while the daemon runs. If it throws, `running` is untouched.
Reloaded apply_reload(Config& running, Config fresh);

}  // namespace flashcast
