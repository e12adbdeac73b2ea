#pragma once

#include "agent/devices/wear.h"
#include "daemon/snapshot/snapshot.h"
#include "model/counters.h"
#include "model/streams/advice_state.h"

namespace flashcast {

struct StreamReport final : SnapshotPart {
  /// What is known only once the drive has been written to.
  struct Drive {
    streams::FlashGeometry geometry;
    const char* unit_from = "";
    streams::RealityCheck reality;
    std::optional<double> drive_writes_per_day{};
  };

  struct Tagging {
    bool as_hints = false;
    bool is_dry_run = false;
    std::vector<std::uint64_t> dry_run_bytes;
  };

  /// The payload of the topic `streams`.
  [[nodiscard]] Json streams_json() const;
  void add_to_status(Json& status, bool with_names) const override;
  void add_to_metrics(Exposition& out, const std::string& device) const override;

  bool enabled = false;
  streams::Verdict verdict{{{}}};
  std::optional<Drive> drive;
  std::optional<Tagging> tagging;
  /// Of the verdict's map's rows. Null unless the choice goes by that map.
  std::shared_ptr<const std::map<std::uint32_t, std::string>> row_names;
  CarriedStreams carried;
  std::optional<Wear> wear;
  std::uint64_t skipped_pages = 0;  ///< Sampled page writes that the trials had no time for.
  double cpu_seconds = 0;           ///< Of the trials.
  std::vector<std::string> warnings;
};

}  // namespace flashcast
