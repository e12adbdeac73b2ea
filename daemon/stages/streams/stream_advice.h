#pragma once

#include <memory>
#include <optional>

#include "daemon/stages/stage.h"
#include "daemon/stages/streams/advice_store.h"
#include "daemon/stages/streams/drive_shape.h"
#include "daemon/stages/streams/report.h"
#include "daemon/stages/streams/stream_table_writer.h"
#include "daemon/stages/streams/tag_writer.h"
#include "daemon/stages/streams/write_kinds.h"
#include "model/event.h"

namespace flashcast {

/// One device's stream advice. It follows the writes as they come, passes a sample to the trials,
/// takes up their verdicts, and keeps the shared table and the tagging program's map up to date.
class StreamAdvice final : public DeviceStage {
 public:
  /// Loads the drive's stored state. On a lean device it is off, and leaves that state as it is.
  /// `tags` is null unless the drive's writes are tagged.
  StreamAdvice(StageContext& context, std::unique_ptr<streams::DiskTags> tags,
               const streams::ReportedShape& from_sysfs);

  void observe(std::span<const Event> events) override;
  void ask(EventDemand& demand) override;
  void refresh(const Poll& poll) override;
  void count() override;
  void tick() override;
  void announce() override;
  [[nodiscard]] bool has_reader(SharedKind kind) const override {
    return kind == SharedKind::streams && table_ && table_->has_reader();
  }
  void describe(DeviceSnapshot& snapshot) const override;
  void close() override;

 private:
  [[nodiscard]] bool enabled() const { return table_.has_value(); }
  [[nodiscard]] const StreamSettings& settings() const {
    return context_.settings<StreamSettings>();
  }
  [[nodiscard]] std::uint64_t skipped_pages() const {
    return runner_.dropped_pages() + skipped_pages_;
  }
  /// Only while there is a state.
  [[nodiscard]] DriveShape shape() const { return shape_of(state_->drive.pages); }
  [[nodiscard]] DriveShape shape_of(std::uint64_t pages) const {
    return {pages, settings(), reported_};
  }
  /// What makes its figures doubtful.
  [[nodiscard]] std::vector<std::string> warnings() const;
  [[nodiscard]] std::shared_ptr<StreamReport> report() const;
  void read_free_share();
  void note_names();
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
  void queue(const SampledWrite& write);
  void note_unfollowed(std::uint64_t pages);
  void follow(const streams::PageRequest& request);
  void pass_batch_on();
  void adopt(streams::Verdict verdict);
  void check_against(const Wear& wear);

  StageContext& context_;
  const Disk& disk_;
  const Clock& clock_;

  std::unique_ptr<streams::AdviceState> state_;
  std::optional<StreamTableWriter> table_;
  std::shared_ptr<const std::map<std::uint32_t, std::string>>
      row_names_;  ///< The state's, for reports.
  std::unique_ptr<streams::DiskTags> disk_tags_;
  std::optional<TagWriter> tags_;
  WriteKinds kinds_;
  streams::ReportedShape sysfs_shape_;
  streams::ReportedShape logged_shape_;
  streams::ReportedShape reported_;  ///< The two together.
  Errand free_share_errand_;
  std::optional<double> free_share_;
  std::int64_t free_share_due_ns_ = 0;
  TrialRunner runner_;
  AdviceStore store_;
  CarriedStreams carried_;  ///< At the last `count`, as is the next.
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
