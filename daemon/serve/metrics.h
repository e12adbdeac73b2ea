#pragma once

#include <string>

#include "daemon/snapshot/snapshot.h"

namespace flashcast {

/// In Prometheus's text format.
std::string metrics_report(const Snapshot& snapshot);

}  // namespace flashcast
