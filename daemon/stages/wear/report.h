#pragma once

#include "agent/placement/placement_report.h"
#include "daemon/snapshot/snapshot.h"

namespace flashcast {

/// A device's part, from which the advice for the whole host is made. It shows nothing itself.
struct WearMeasurement final : SnapshotPart {
  placement::MeasuredDrive drive;
};

/// The whole host's part.
struct PlacementReport final : SnapshotPart {
  void add_to_status(Json& status, bool with_names) const override;
  void add_to_metrics(Exposition& out, const std::string& device) const override;

  PoolAdvice advice;
};

}  // namespace flashcast
