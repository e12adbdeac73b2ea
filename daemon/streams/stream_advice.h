#pragma once

#include <memory>
#include <optional>

#include "agent/devices/wear.h"
#include "daemon/config/config.h"
#include "daemon/pipeline/event_source.h"
#include "daemon/streams/advice_store.h"
#include "daemon/streams/drive_shape.h"
#include "daemon/streams/stream_table_writer.h"
#include "daemon/streams/tag_writer.h"
#include "daemon/streams/write_kinds.h"
#include "model/event.h"

namespace flashcast {

/// One device's stream advice. It follows the writes as they come, passes a sample to the trials,
/// takes up their verdicts, and keeps the shared table and the tagging program's map up to date.
class StreamAdvice {
 public:
  /// Loads the drive's stored state. The references must outlive this object. Unless it
  /// `has_memory`, it is off, and leaves that state as it is.
  StreamAdvice(const Disk& disk, EventSource& source, const Config& config, DriveState& stored,
               JobRunner& jobs, const Clock& clock, bool has_memory);

  void observe(std::span<const Event> events);
  /// After the source's counters have been updated.
  void note(const Counters& counters);
  /// Between runs of requests.
  [[nodiscard]] AddressFilter wanted_writes() const;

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
  /// Sampled page writes that the trials had no time for.
  [[nodiscard]] std::uint64_t skipped_pages() const {
    return runner_.dropped_pages() + skipped_pages_;
  }
  /// Only while there is a state.
  [[nodiscard]] DriveShape shape() const { return shape_of(state_->drive.pages); }
  /// Null unless its writes are tagged.
  [[nodiscard]] const streams::DiskTags* tags() const { return tags_ ? &tags_->tags() : nullptr; }
  /// What makes its figures doubtful.
  [[nodiscard]] std::vector<std::string> warnings() const;
  [[nodiscard]] double cpu_seconds() const { return runner_.cpu_seconds(); }
  [[nodiscard]] const BackgroundSave& save() const { return store_.save(); }
  [[nodiscard]] std::string problem() const { return table_ ? table_->problem() : ""; }

 private:
  [[nodiscard]] DriveShape shape_of(std::uint64_t pages) const {
    return {pages, config_.streams, reported_};
  }
  /// Takes up what the drive says of itself. Sysfs has the namespace's own share of the handles.
  void note_shape(const streams::ReportedShape& from_logs);
  /// Carries the state over to the drive's present shape, if that is new and no job has the state.
  void reshape();
  [[nodiscard]] std::vector<std::string> barred() const;
  /// Whether the choice needs to hear of every write, and not just the sample.
  [[nodiscard]] bool follows_every_write() const;
  void start(std::unique_ptr<streams::AdviceState> state);
  /// Starts anew if the request lies past the drive's end. Returns false if it cannot be followed.
  bool make_room_for(const streams::PageRequest& request);
  /// While only the trials need the writes, and have no time for more, to follow one serves nobody.
  [[nodiscard]] bool is_swamped() const;
  void queue(const Request& whole, SourceKey source, std::uint64_t pages_between);
  void note_unfollowed(std::uint64_t pages);
  void follow(const streams::PageRequest& request);
  void pass_batch_on();
  void adopt(streams::Verdict verdict);
  void check_against(const Wear& wear);

  const Disk& disk_;
  EventSource& source_;
  const Config& config_;
  const Clock& clock_;

  std::unique_ptr<streams::AdviceState> state_;
  std::optional<StreamTableWriter> table_;
  std::optional<TagWriter> tags_;
  WriteKinds kinds_;
  streams::ReportedShape logged_shape_;
  streams::ReportedShape reported_;  ///< That, and what sysfs says.
  std::optional<double> free_share_;
  std::int64_t free_share_due_ns_ = 0;
  TrialRunner runner_;
  AdviceStore store_;
  CarriedStreams carried_;  ///< At the last `note`, as is the next.
  std::uint64_t unsampled_pages_ = 0;

  std::vector<std::pair<streams::PageRequest, std::uint64_t>>
      requests_;          ///< With the pages between.
  bool written_ = false;  ///< Since the last tick.
  bool news_ = false;
  std::int64_t batch_started_ns_;
  std::uint64_t skipped_pages_ = 0;     ///< Of the sample, in writes that were not followed.
  std::uint64_t unfollowed_pages_ = 0;  ///< Too few to add a sampled page to those.
};

}  // namespace flashcast
