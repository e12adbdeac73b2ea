#include "daemon/stages/forecast/forecast_writer.h"

#include <algorithm>

#include "base/io/files.h"
#include "base/process/log.h"

namespace flashcast {
namespace {

using client::ForecastPage;

constexpr std::uint64_t kUnusedOffset = std::uint64_t{1} << 61;
constexpr std::int64_t kQuietRefreshNs = 200'000'000;
constexpr std::int64_t kRetryNs = 5'000'000'000;
constexpr std::uint16_t kCommonFlags = request_flag::kSync;

MadeFile make_forecast_file(const std::filesystem::path& path) {
  const ForecastPage empty{ForecastPage::kMagic, ForecastPage::kVersion};
  return {path, std::string_view(reinterpret_cast<const char*>(&empty), sizeof(empty)),
          sizeof(empty)};
}

}  // namespace

ForecastWriter::ForecastWriter(const std::filesystem::path& runtime_dir, const std::string& device,
                               const Clock& clock, JobRunner& files)
    : clock_(clock), path_(runtime_dir / "forecast" / device), errand_(files) {
  take(make_forecast_file(path_));
}

ForecastWriter::~ForecastWriter() {
  if (page_ != nullptr) page_->updated_ns.store(0);
}

void ForecastWriter::take(const MadeFile& made) {
  file_ = made.file;
  refreshed_ns_ = file_ ? 0 : clock_.now_ns();
  if (file_) {
    page_ = &file_->as<ForecastPage>();
    problem_.clear();
    return;
  }
  if (problem_.empty()) log::warning("there is no forecast for now: {}", made.failure);
  problem_ = "there is no forecast: " + made.failure;
}

void ForecastWriter::note(std::span<const Prediction> predictions) {
  for (const Prediction& prediction : predictions) {
    flags_[prediction.request.op] = prediction.request.flags & kCommonFlags;
  }
}

void ForecastWriter::refresh(Predictor& predictor, std::int64_t event_time_ns,
                             std::int64_t stalled_ns, bool busy,
                             std::chrono::nanoseconds interval) {
  const std::int64_t now = clock_.now_ns();
  if (page_ == nullptr && now - refreshed_ns_ > kRetryNs) {
    errand_.run([path = path_] { return make_forecast_file(path); },
                [this](const MadeFile& made) { take(made); });
  }
  if (busy) busy_ns_ = now;
  const std::int64_t pause_ns =
      std::max(interval.count() / 2, std::min((now - busy_ns_) / 2, kQuietRefreshNs));
  if (page_ == nullptr || now - refreshed_ns_ < pause_ns) return;
  refreshed_ns_ = now;

  imagined_.clear();
  for (const Op op : kPredictedOps) {
    if (!predictor.has_learned_of(op)) continue;
    for (std::size_t column = 0; column < (op == Op::sync ? 1 : ForecastPage::kSizes); ++column) {
      const std::uint64_t size =
          op == Op::sync ? 0 : std::uint64_t{1} << (ForecastPage::kSmallestShift + column);
      imagined_.push_back(
          {.id = column, .request = {event_time_ns, kUnusedOffset, size, 0, op, flags_[op]}});
    }
  }
  predictor.preview(imagined_);

  ForecastPage::Cell cell{};
  for (const Prediction& prediction : imagined_) {
    // A size that the drive has not seen is a guess; at least it never beats a smaller one.
    if (prediction.id == 0) cell = {static_cast<float>(stalled_ns), static_cast<float>(stalled_ns)};
    cell = {std::max(cell.expected_ns, prediction.predicted_ns),
            std::max(cell.p99_ns, prediction.p99_ns)};
    page_->cells[static_cast<std::size_t>(prediction.request.op)][prediction.id].store(
        cell, std::memory_order_relaxed);
  }
  page_->in_flight.store(predictor.in_flight().count(), std::memory_order_relaxed);
  page_->model_version.store(predictor.model_version(), std::memory_order_relaxed);
  page_->updated_ns.store(now, std::memory_order_release);
}

}  // namespace flashcast
