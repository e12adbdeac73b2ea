#pragma once

#include <string>

#include "daemon/snapshot/snapshot.h"

namespace flashcast {

/// As JSON; docs/topics.md lists its fields. Without `with_names`, it has no path and no name of a
/// process.
std::string status_report(const Snapshot& snapshot, bool with_names);

}  // namespace flashcast
