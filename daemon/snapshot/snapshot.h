#pragma once

// What the daemon knew at one moment. It never changes, so any thread may read it, and reports read
// nothing else.

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "agent/collectors/collector.h"
#include "base/json.h"
#include "history/history.h"
#include "model/disk.h"
#include "model/request.h"

namespace flashcast {

class Exposition;

/// One stage's part, which holds copies and knows how to show them. docs/topics.md lists the fields
/// of the status, and docs/monitoring.md the metrics.
class SnapshotPart {
 public:
  virtual ~SnapshotPart() = default;

  /// `status` is the device's object, or for a part of the whole host the whole status. Without
  /// `with_names`, it leaves out paths and the names of processes.
  virtual void add_to_status(Json& /*status*/, bool /*with_names*/) const {}
  /// `device` is the device's label; empty for a part of the whole host.
  virtual void add_to_metrics(Exposition& /*out*/, const std::string& /*device*/) const {}
};

/// An object with a count for each operation.
Json json_by_op(const PerOp<std::uint64_t>& counts);

using SnapshotParts = std::vector<std::shared_ptr<const SnapshotPart>>;

struct DeviceSnapshot {
  Disk disk;
  std::int64_t taken_ns = 0;  ///< On the monotonic clock.
  bool is_lean = false;
  bool is_watched = false;
  double cpu_seconds = 0;

  // Stages add to these.
  std::vector<std::string> problems{};  ///< What keeps the device from being healthy, in words.
  bool has_alert = false;
  std::uint64_t failed_saves = 0;
  SnapshotParts parts{};

  void add_problem(const std::string& problem) {
    if (!problem.empty()) problems.push_back(problem);
  }

  /// Null if it has no such part.
  template <typename Part>
  [[nodiscard]] std::shared_ptr<const Part> find() const {
    for (const auto& part : parts) {
      if (auto found = std::dynamic_pointer_cast<const Part>(part)) return found;
    }
    return nullptr;
  }
};

struct Snapshot {
  struct Device {
    std::shared_ptr<const DeviceSnapshot> latest;
    bool is_stuck = false;  ///< Its worker does not answer, so `latest` is old.
    std::size_t worker = 0;
  };

  /// The host's, which both `blocked` and `explain` go by.
  struct Waits {
    history::Past past;
    std::shared_ptr<const WaitSpan> last_second;
  };

  std::vector<Device> devices;  ///< The disks, in order of name.
  std::vector<Device> volumes{};
  std::optional<Waits> waits{};  ///< If they are measured.
  SnapshotParts parts{};
  std::int64_t taken_ns = 0;
  std::vector<std::string> problems{};
  std::vector<CollectorHealth> collectors{};  ///< None in a replay.
  std::int64_t started_unix_s = 0;
  std::optional<std::uint64_t> charged_bytes{};  ///< To the daemon's cgroup, if that says.
  std::uint64_t skipped_events = 0;
  std::uint64_t diskless_requests = 0;
  std::uint64_t messages_sent = 0;
  std::uint64_t refused_peers = 0;
  bool last_reload_ok = true;
  std::optional<bool> replay_finished{};  ///< Unset when tracing.

  /// Empty if that collector is working, or in a replay.
  [[nodiscard]] std::string why_without(std::string_view collector) const {
    for (const CollectorHealth& health : collectors) {
      if (health.name == collector) return health.why_not;
    }
    return {};
  }
  [[nodiscard]] double age_seconds(const Device& device) const {
    return static_cast<double>(taken_ns - device.latest->taken_ns) / 1e9;
  }
  /// Null if there is none.
  [[nodiscard]] const Device* first_stuck() const;
  /// A sentence for whoever is shown a stuck device's figures.
  [[nodiscard]] std::string describe_stuck(const Device& device) const;
};

}  // namespace flashcast
