#pragma once

#include <chrono>

#include "client/forecast_page.h"
#include "daemon/stages/forecast/shared_page_file.h"
#include "model/forecast/queue_model.h"

namespace flashcast {

/// Keeps a device's forecast page, a table by operation and size, for the readers that do not have
/// its live queue. It removes the file at the end.
class ForecastWriter {
 public:
  ForecastWriter(const std::filesystem::path& runtime_dir, const std::string& device,
                 bool has_queue_page = false, const Clock& clock = Clock::system(),
                 JobRunner& files = InlineJobs::shared());
  ForecastWriter(const ForecastWriter&) = delete;
  ForecastWriter& operator=(const ForecastWriter&) = delete;
  ~ForecastWriter();

  /// A busy device is refreshed at most twice in `interval`, and a quiet one ever less often.
  bool is_due(bool busy, std::chrono::nanoseconds interval);
  /// Only if it is due. No request is expected to take less than `least_ns`.
  void refresh(const ForecastModel& model, const QueueState& queue, float least_ns,
               std::uint64_t model_version);

  [[nodiscard]] const SharedPageFile& file() const { return file_; }

 private:
  const Clock& clock_;
  SharedPageFile file_;
  std::int64_t refreshed_ns_ = 0;
  std::int64_t busy_ns_ = 0;
};

}  // namespace flashcast
