#pragma once

#include <filesystem>
#include <optional>
#include <string>

#include "agent/process/files.h"
#include "model/health/load_reference.h"
#include "model/latency/latency_model.h"

namespace flashcast {

/// The stored state of one drive, in a folder that is named after the drive's identity.
///
/// A file that cannot be used is renamed, never overwritten, and loading then gives nothing. Saving
/// is atomic, and throws on failure. Objects are cheap to copy and have no state of their own.
class DriveState {
 public:
  DriveState(const std::filesystem::path& state_dir, const std::string& identity);

  [[nodiscard]] std::optional<LatencyModel> load_model() const;
  [[nodiscard]] std::optional<LoadReference> load_reference() const;
  void save(const LatencyModel& model) const;
  void save(const LoadReference& reference) const;

  [[nodiscard]] std::filesystem::path recording_folder() const { return folder_ / "recording"; }

 private:
  std::filesystem::path folder_;
};

/// Makes the folder, and keeps a second daemon out of it for as long as the result lives.
Descriptor claim_directory(const std::filesystem::path& folder);

}  // namespace flashcast
