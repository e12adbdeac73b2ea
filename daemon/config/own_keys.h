#pragma once

// The part of the configuration that belongs to no stage.

#include "daemon/config/config_key.h"

namespace flashcast {

std::vector<ConfigKey> own_keys();

/// Fills in the defaults that depend on other keys, reads the secret key, and checks the whole.
void complete_own_settings(Config& config);

}  // namespace flashcast
