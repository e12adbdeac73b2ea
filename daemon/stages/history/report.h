#pragma once

#include "daemon/snapshot/snapshot.h"
#include "history/history.h"
#include "history/named_counters.h"

namespace flashcast {

struct HistoryReport final : SnapshotPart {
  void add_to_status(Json& status, bool with_names) const override;
  void add_to_metrics(Exposition& out, const std::string& device) const override;

  history::Past past;  ///< It shares its slices with the history.
  std::size_t bytes = 0;
  std::vector<NamedCounters> counters;  ///< Of the views that the metrics may show.
};

}  // namespace flashcast
