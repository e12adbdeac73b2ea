#pragma once

#include <map>

#include "daemon/snapshot/snapshot.h"
#include "history/added_time.h"
#include "history/named_counters.h"

namespace flashcast {

struct HistoryReport final : SnapshotPart {
  void add_to_status(Json& status, bool with_names) const override;
  void add_to_metrics(Exposition& out, const std::string& device) const override;

  history::Past past;             ///< It shares its slices with the history.
  history::SliceRef last_second;  ///< Null if it was idle.
  std::size_t bytes = 0;
  std::vector<NamedCounters> counters;  ///< Of the views that the metrics may show.
  bool is_of_volume = false;
};

/// How much time each volume adds to its disks'. It is worked out only when it is shown.
class AddedTimeReport final : public SnapshotPart {
 public:
  AddedTimeReport(const Snapshot& snapshot, std::int64_t now_unix_ns);

  void add_to_status(Json& status, bool with_names) const override;
  void add_to_metrics(Exposition& out, const std::string& device) const override;

 private:
  [[nodiscard]] PerOp<std::optional<history::StackTimes>> times_of(
      const DeviceSnapshot& volume) const;

  std::vector<Snapshot::Device> volumes_;
  std::map<std::string, std::shared_ptr<const HistoryReport>> disks_;
  history::TimeSpan span_;
};

}  // namespace flashcast
