#pragma once

#include <memory>
#include <mutex>
#include <optional>

#include "agent/devices/wear.h"
#include "daemon/config/config.h"
#include "daemon/serve/stream_table_writer.h"
#include "daemon/state/background.h"
#include "daemon/state/state_store.h"
#include "model/event.h"

namespace flashcast {

/// One device's stream advice. It follows the writes on the event loop, has the trials run on the
/// background thread within their budget, and keeps the table and the stored state up to date.
class StreamAdvice {
 public:
  /// The bytes of traced writes, by what they carried.
  struct Carried {
    std::array<std::uint64_t, 8> by_hint{};
    std::array<std::uint64_t, 16> by_stream{};
  };

  /// Loads the drive's stored state. The references must outlive this object.
  StreamAdvice(const Disk& disk, const Config& config, DriveState& stored, Background& background);
  StreamAdvice(const StreamAdvice&) = delete;
  StreamAdvice& operator=(const StreamAdvice&) = delete;
  ~StreamAdvice();

  void observe(std::span<const Event> events);
  /// After each poll, whether or not it had events.
  void refresh();
  /// Once a second. `wear` is the drive's latest reading, if there is one.
  void tick(const std::optional<Wear>& wear);
  /// Saves on this thread. Nothing else may follow.
  void close();

  /// True once after each change of the choice.
  bool take_news() { return std::exchange(news_, false); }

  [[nodiscard]] bool enabled() const { return table_.has_value(); }
  /// Null until the first write.
  [[nodiscard]] const streams::AdviceState* state() const { return state_.get(); }
  [[nodiscard]] const Carried& carried() const { return carried_; }
  /// Sampled page writes that the trials had no time for.
  [[nodiscard]] std::uint64_t skipped_pages() const { return skipped_pages_; }
  [[nodiscard]] double cpu_seconds() const { return cpu_seconds_; }
  [[nodiscard]] std::vector<std::string> problems() const;

 private:
  /// Shared with the jobs of one state. They lock it while they use the trials, and their results
  /// are dropped once `owner` is null.
  struct Link {
    std::timed_mutex trials;
    std::atomic<StreamAdvice*> owner = nullptr;
  };

  [[nodiscard]] streams::Drive drive_of(std::uint64_t pages) const;
  void start(std::unique_ptr<streams::AdviceState> state);
  void follow(const streams::PageRequest& request);
  void queue_batch();
  void submit_trials();
  void submit_save();
  void adopt(streams::Verdict verdict);
  void note_save(const std::string& failure);

  const Disk& disk_;
  const Config& config_;
  DriveState& stored_;
  Background& background_;
  std::optional<StreamTableWriter> table_;
  std::unique_ptr<streams::AdviceState> state_;
  std::shared_ptr<Link> link_;
  std::vector<streams::Run> placed_;
  Carried carried_;

  std::vector<streams::Batch> waiting_;
  std::size_t waiting_runs_ = 0;
  bool busy_ = false;  ///< A job has the trials.
  double credit_seconds_ = 0;
  double cpu_seconds_ = 0;
  std::uint64_t skipped_pages_ = 0;

  bool news_ = false;
  bool changed_ = false;  ///< In a way that must be saved soon.
  bool save_wanted_ = false;
  std::uint64_t saved_clock_ = 0;
  std::int64_t saved_ns_;
  std::string save_problem_;
};

}  // namespace flashcast
