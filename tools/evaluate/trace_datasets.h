#pragma once

#include <string>
#include <vector>

#include "base/process/progress.h"
#include "tools/evaluate/dataset.h"
#include "trace/trace.h"

namespace flashcast {

struct NamedDataset {
  std::string name;
  Dataset data;
};

/// One for each device of each trace. Those with too few latencies are left out with a warning.
std::vector<NamedDataset> load_datasets(std::span<const std::string> paths,
                                        const TraceOptions& reading, const FeatureNames& columns,
                                        std::size_t most_rows, bool with_forecasts = false);

/// All processors, and progress on standard error while it lives.
class TrainingProgress {
 public:
  explicit TrainingProgress(const std::string& doing);

  [[nodiscard]] const TrainingContext& context() const { return context_; }

 private:
  Progress progress_;
  TrainingContext context_;
};

}  // namespace flashcast
