#include "daemon/stages/forecast/forecast_writer.h"

#include <algorithm>

#include "daemon/snapshot/readers.h"

namespace flashcast {

using client::ForecastPage;

ForecastWriter::ForecastWriter(const std::filesystem::path& runtime_dir, const std::string& device,
                               bool has_queue_page, const Clock& clock, JobRunner& files)
    : clock_(clock),
      file_(runtime_dir / folder_of(SharedKind::forecast) / device, "forecast",
            blank_page<ForecastPage>(
                [&](ForecastPage& page) { page.has_queue_page = has_queue_page ? 1 : 0; }),
            clock, files) {}

ForecastWriter::~ForecastWriter() {
  if (auto* page = file_.page<ForecastPage>()) page->updated_ns.store(0);
}

bool ForecastWriter::is_due(bool busy, std::chrono::nanoseconds interval) {
  constexpr std::int64_t kQuietRefreshNs = 200'000'000;
  file_.retry_if_due();
  const std::int64_t now = clock_.now_ns();
  if (busy) busy_ns_ = now;
  const std::int64_t pause_ns =
      std::max(interval.count() / 2, std::min((now - busy_ns_) / 2, kQuietRefreshNs));
  return file_.page<ForecastPage>() != nullptr && now - refreshed_ns_ >= pause_ns;
}

void ForecastWriter::refresh(const ForecastModel& model, const QueueState& queue, float least_ns,
                             std::uint64_t model_version) {
  ForecastPage& page = *file_.page<ForecastPage>();
  for (const Op op : kPredictedOps) {
    const ForecastModel::Operation& fitted = model.of(op);
    if (fitted.model.learned == 0) continue;
    // A size that the drive has not seen is a guess; at least it never beats a smaller one.
    ForecastPage::Cell cell{least_ns, least_ns};
    for (std::size_t column = 0; column < (op == Op::sync ? 1 : ForecastPage::kSizes); ++column) {
      const std::uint64_t size =
          op == Op::sync ? 0 : std::uint64_t{1} << (ForecastPage::kSmallestShift + column);
      const float expected_ns = fitted.model.expected_ns({queue, size});
      cell = {std::max(cell.expected_ns, expected_ns),
              std::max(cell.p99_ns, expected_ns * fitted.spread_at(expected_ns).p99)};
      page.cells[static_cast<std::size_t>(op)][column].store(cell, std::memory_order_relaxed);
    }
  }
  page.in_flight.store(queue.requests(), std::memory_order_relaxed);
  page.model_version.store(model_version, std::memory_order_relaxed);
  refreshed_ns_ = clock_.now_ns();
  page.updated_ns.store(refreshed_ns_, std::memory_order_release);
}

}  // namespace flashcast
