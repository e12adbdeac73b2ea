#pragma once

#include <optional>
#include <string>
#include <vector>

#include "base/io/output_file.h"
#include "tools/load/playback.h"
#include "tools/traces/profile.h"

namespace flashcast::workload {

struct RunSettings {
  std::string target;
  bool may_overwrite = false;
  std::optional<std::uint64_t> folded_bytes{};  ///< Addresses are folded into so many.
  PlaybackSettings playback{};
  /// Set to tag writes with the advice of the daemon that shares its tables there.
  std::optional<std::string> runtime_dir{};
  /// Where to record the run, and whether as trace CSV or as a recording.
  OutputFile* output = nullptr;
  bool output_is_csv = false;
  bool may_wipe = false;  ///< As in LoadTarget::Needs.
};

struct RunResult {
  struct Tagging {
    std::string route;
    std::uint64_t advised = 0;
    std::uint64_t tagged = 0;
  };

  std::string device;  ///< Empty for a file.
  WorkloadProfile profile{};
  std::uint64_t late_requests = 0;
  std::optional<Tagging> tagging{};
  std::string problem{};  ///< Why it ended early, if it did.
  std::vector<std::string> warnings{};
};

/// Sends the script's requests to the target. Throws, with nothing written, if the target is
/// refused.
RunResult run(const Script& script, RunSettings settings);

}  // namespace flashcast::workload
