#pragma once

#include <string>
#include <vector>

#include "daemon/stages/streams/settings.h"
#include "model/streams/geometry.h"

namespace flashcast {

/// The drive to simulate. The operator's word comes first, then the drive's, then an assumption.
struct DriveShape {
  DriveShape(std::uint64_t pages, const StreamSettings& settings,
             const streams::ReportedShape& reported);

  streams::FlashGeometry drive;
  const char* unit_from = "assumed";  ///< Or "configuration" or "drive".
  std::vector<std::string> warnings;
};

}  // namespace flashcast
