#pragma once

#include <filesystem>
#include <memory>
#include <optional>
#include <string>

#include "base/io/files.h"
#include "history/history.h"
#include "model/health/load_reference.h"
#include "model/latency/latency_model.h"
#include "model/placement/ledger.h"

namespace flashcast {
namespace streams {
struct AdviceState;
}

/// The stored state of one drive, in a folder that is named after the drive's identity.
///
/// A damaged file is renamed, and one that cannot be read is left alone; neither is ever
/// overwritten, and loading then gives nothing. Saving is atomic, and throws on failure. It is
/// cheap to copy.
class DriveState {
 public:
  DriveState(const std::filesystem::path& state_dir, const std::string& identity);

  /// For what is no one drive's.
  static DriveState of_host(const std::filesystem::path& state_dir);

  [[nodiscard]] std::optional<LatencyModel> load_model();
  [[nodiscard]] std::optional<LoadReference> load_reference();
  [[nodiscard]] std::optional<placement::Ledger> load_ledger();
  [[nodiscard]] std::optional<history::Past> load_history();
  /// Null if there is none.
  [[nodiscard]] std::unique_ptr<streams::AdviceState> load_streams();
  void save(const LatencyModel& model) const;
  void save(const LoadReference& reference) const;
  void save(const history::Past& past) const;
  void save_streams(const std::string& file) const;
  void save_ledger(const std::string& file) const;

  /// Its folder's, which no other drive has.
  [[nodiscard]] std::string name() const { return folder_.filename(); }
  [[nodiscard]] std::filesystem::path recording_folder() const { return folder_ / "recording"; }

 private:
  std::filesystem::path folder_;
  bool protects_model_ = false;
  bool protects_reference_ = false;
  bool protects_streams_ = false;
  bool protects_ledger_ = false;
  bool protects_history_ = false;
};

/// Snapshots and containers bring new volumes without end. This keeps the state of the `most` that
/// were saved last.
void forget_oldest_volumes(const std::filesystem::path& state_dir, std::size_t most = 1024);

/// Makes the folder, and keeps a second daemon out of it for as long as the result lives.
Descriptor claim_directory(const std::filesystem::path& folder);

}  // namespace flashcast
