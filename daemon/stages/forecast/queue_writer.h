#pragma once

#include "client/queue_page.h"
#include "daemon/stages/forecast/shared_page_file.h"

namespace flashcast {

/// Keeps a device's queue page, and hands the probes' lanes to whoever connects to the socket
/// beside it. It reads nothing from a client and remembers none, so none can hold it up. It removes
/// both files at the end.
class QueueWriter {
 public:
  /// `map` stays the caller's, and has so many `lanes` in use.
  QueueWriter(const std::filesystem::path& runtime_dir, const std::string& device, int map,
              std::size_t lanes, const Clock& clock = Clock::system(),
              JobRunner& files = InlineJobs::shared());
  QueueWriter(const QueueWriter&) = delete;
  QueueWriter& operator=(const QueueWriter&) = delete;
  ~QueueWriter();

  /// While the probes keep the lanes. The model is copied only if its `edition` is new.
  void refresh(const ForecastModel& model, std::uint64_t edition, const fc_lane& correction,
               std::uint64_t model_version);
  /// For when they no longer do.
  void withdraw();
  /// For how long the drive has had requests and answered none.
  void note_stall(std::int64_t stalled_ns);
  /// Answers those that are waiting.
  void answer_clients();
  void tick() { file_.retry_if_due(); }

  [[nodiscard]] bool has_reader() const { return file_.has_reader(); }
  [[nodiscard]] const std::string& problem() const {
    return listener_ ? file_.problem() : problem_;
  }

 private:
  void listen();

  const Clock& clock_;
  int map_;
  std::int64_t created_ns_;
  SharedPageFile file_;
  std::string socket_path_;
  Descriptor listener_;
  std::string problem_;
  std::uint64_t edition_ = 0;
};

}  // namespace flashcast
