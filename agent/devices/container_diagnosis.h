#pragma once

#include "agent/devices/diagnosis.h"

namespace flashcast {

/// In a container, which of its mounts and capabilities are missing. Anywhere, whose containers can
/// be named.
std::vector<Finding> diagnose_container();

}  // namespace flashcast
