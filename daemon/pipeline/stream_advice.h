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

/// One device's stream advice. It follows the writes as they come, has the trials run on the
/// background thread within their budget, and keeps the table and the stored state up to date.
class StreamAdvice {
 public:
  /// The bytes of traced writes, by what they carried.
  struct Carried {
    std::array<std::uint64_t, 8> by_hint{};
    std::array<std::uint64_t, 16> by_stream{};
  };

  /// Loads the drive's stored state. The references must outlive this object.
  StreamAdvice(const Disk& disk, const Config& config, DriveState& stored, Errands& errands);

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
  /// are dropped once it is `retired`.
  struct Link {
    std::timed_mutex trials;
    std::atomic<bool> retired = false;
  };

  [[nodiscard]] streams::Drive drive_of(std::uint64_t pages) const;
  void start(std::unique_ptr<streams::AdviceState> state);
  /// Starts anew if the request lies past the drive's end. Returns false if it cannot be followed.
  bool make_room_for(const streams::PageRequest& request);
  /// While nothing is advised and the trials have no time for more, to follow a write serves
  /// nobody.
  [[nodiscard]] bool is_swamped() const;
  void follow(const streams::PageRequest& request);
  void queue_batch();
  void submit_trials();
  void submit_save();
  void adopt(streams::Verdict verdict);
  void note_save(const std::string& failure);

  const Disk& disk_;
  const Config& config_;
  DriveState& stored_;
  Errands& errands_;
  std::optional<StreamTableWriter> table_;
  std::unique_ptr<streams::AdviceState> state_;
  std::shared_ptr<Link> link_;
  std::vector<streams::PageRequest> requests_;
  Carried carried_;

  std::vector<streams::Batch> waiting_;
  std::size_t waiting_runs_ = 0;  ///< With those that a job has taken.
  bool busy_ = false;             ///< A job has the trials.
  bool written_ = false;          ///< Since the last tick.
  double credit_seconds_ = 0;
  double cpu_seconds_ = 0;
  std::uint64_t skipped_pages_ = 0;
  std::uint64_t unfollowed_pages_ = 0;  ///< Too few to add a sampled page to those.

  bool news_ = false;
  bool changed_ = false;  ///< In a way that must be saved soon.
  bool save_wanted_ = false;
  std::uint64_t saved_clock_ = 0;
  std::int64_t saved_ns_;
  std::string save_problem_;
};

}  // namespace flashcast
