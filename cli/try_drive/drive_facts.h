#pragma once

#include "agent/devices/sysfs.h"
#include "base/json.h"

namespace flashcast::cli {

/// What a drive and its host are, and what it says of streams and wear. It only reads, and gives
/// nothing that would tell this drive or host from another of the same model.
Json drive_facts(const Disk& disk);

}  // namespace flashcast::cli
