#include "tools/evaluate/trace_datasets.h"

#include <fmt/core.h>

#include <algorithm>
#include <thread>
#include <utility>

#include "base/error.h"
#include "base/process/log.h"
#include "trace/read_trace.h"

namespace flashcast {

std::vector<NamedDataset> load_datasets(std::span<const std::string> paths,
                                        const TraceOptions& reading, const FeatureNames& columns,
                                        std::size_t most_rows, bool with_forecasts) {
  constexpr std::size_t kFewestRows = 100;
  if (most_rows < kFewestRows) throw UsageError("--rows: it must be at least 100");
  std::vector<NamedDataset> datasets;
  for (const std::string& path : paths) {
    Trace trace(path, reading);
    std::vector<std::unique_ptr<DatasetBuilder>> builders;
    read_rows(trace, [&](const TraceRow& row) {
      for_device(builders, row, columns, most_rows, with_forecasts).add(row);
    });
    for (std::uint32_t device = 0; device < builders.size(); ++device) {
      if (!builders[device]) continue;
      NamedDataset dataset{subject_name(trace, device),
                           std::exchange(builders[device], nullptr)->finish()};
      if (dataset.data.size() >= kFewestRows) {
        datasets.push_back(std::move(dataset));
      } else {
        log::warning("{} is left out: only {} of its requests have a latency", dataset.name,
                     dataset.data.size());
      }
    }
  }
  if (datasets.empty())
    throw Error(fmt::format("no trace has the {} requests with a latency that it takes to learn",
                            kFewestRows));
  return datasets;
}

TrainingProgress::TrainingProgress(const std::string& doing)
    : progress_(doing),
      context_{static_cast<int>(std::clamp(std::thread::hardware_concurrency(), 1U, 16U)),
               [this](const std::string& state) { progress_.report(state); }} {}

}  // namespace flashcast
