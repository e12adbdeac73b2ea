#pragma once

#include <memory>
#include <vector>

#include "daemon/pipeline/poll_schedule.h"
#include "daemon/stages/stage.h"

namespace flashcast {

/// Takes one device's events from its feed, and hands them to each stage. It knows none by name.
///
/// It is made and closed on the event loop. In between, only its worker may call it.
class Pipeline {
 public:
  /// Each stage loads the drive's stored state.
  Pipeline(Disk disk, std::unique_ptr<EventFeed> feed, std::shared_ptr<const Config> config,
           PipelineServices services, const Stages& stages, MemoryTier tier = MemoryTier::full);

  /// Handles the events that are waiting, and sets `schedule()`.
  void poll();
  /// Once a second.
  void tick();
  /// So that a snapshot includes every request that has finished.
  void catch_up();
  /// After an application has opened that file.
  void note_reader(SharedKind kind);
  /// After one has closed it, as it may have been the last.
  void look_for_readers(SharedKind kind);
  /// Such as `&DeviceStage::announce`.
  void tell_stages(void (DeviceStage::*what)());
  [[nodiscard]] std::shared_ptr<const DeviceSnapshot> snapshot() const;
  /// Ends every request, and saves on this thread. Nothing else may follow.
  void close();

  [[nodiscard]] StageContext& context() { return context_; }
  [[nodiscard]] const PollSchedule& schedule() const { return schedule_; }

 private:
  void deliver_jobs();
  void observe();
  void reschedule(EventFeed::Backlog backlog);

  std::unique_ptr<EventFeed> feed_;
  StageContext context_;
  std::vector<std::unique_ptr<DeviceStage>> stages_;
  std::vector<Event> events_;
  PollSchedule schedule_;
};

}  // namespace flashcast
