#pragma once

#include <chrono>
#include <filesystem>
#include <string>
#include <vector>

#include "base/process/clock.h"
#include "client/forecast_page.h"
#include "daemon/state/job_runner.h"
#include "daemon/state/shared_file.h"
#include "model/latency/predictor.h"

namespace flashcast {

/// Keeps a device's forecast file up to date, and removes it at the end.
class ForecastWriter {
 public:
  /// If the file cannot be made, as on a full disk, `problem()` says why and it is tried again
  /// through `files`.
  ForecastWriter(const std::filesystem::path& runtime_dir, const std::string& device,
                 const Clock& clock = Clock::system(), JobRunner& files = InlineJobs::shared());
  ForecastWriter(const ForecastWriter&) = delete;
  ForecastWriter& operator=(const ForecastWriter&) = delete;
  ~ForecastWriter();

  /// Lets the imagined requests resemble the real ones.
  void note(std::span<const Prediction> predictions);

  /// Predicts a request of each operation and size, at an address that was not used lately. A busy
  /// device is refreshed at most twice in `interval`, and a quiet one ever less often.
  /// A drive that has not answered for `stalled_ns` is expected to take at least as long again.
  void refresh(Predictor& predictor, std::int64_t event_time_ns, std::int64_t stalled_ns, bool busy,
               std::chrono::nanoseconds interval);

  [[nodiscard]] bool has_reader() const { return file_ && file_->is_open_elsewhere(); }
  [[nodiscard]] const std::string& problem() const { return problem_; }

 private:
  void take(const MadeFile& made);

  const Clock& clock_;
  std::filesystem::path path_;
  Errand errand_;
  std::shared_ptr<SharedFile> file_;
  client::ForecastPage* page_ = nullptr;
  std::string problem_;
  PerOp<std::uint16_t> flags_;
  std::vector<Prediction> imagined_;
  std::int64_t refreshed_ns_ = 0;
  std::int64_t busy_ns_ = 0;
};

}  // namespace flashcast
