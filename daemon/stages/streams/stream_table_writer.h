#pragma once

#include <string>

#include "base/process/clock.h"
#include "client/stream_page.h"
#include "daemon/state/job_runner.h"
#include "daemon/state/shared_file.h"
#include "model/streams/advice_state.h"

namespace flashcast {

/// Keeps a device's stream table in step with its advice, and removes it at the end.
class StreamTableWriter {
 public:
  /// If the file cannot be made, as on a full disk, `problem()` says why and it is tried again.
  /// Later calls leave the file system to `files`.
  StreamTableWriter(const std::filesystem::path& runtime_dir, const std::string& device,
                    const Clock& clock = Clock::system(), JobRunner& files = InlineJobs::shared());
  StreamTableWriter(const StreamTableWriter&) = delete;
  StreamTableWriter& operator=(const StreamTableWriter&) = delete;
  ~StreamTableWriter();

  /// Withdraws the advice, for a state that starts anew.
  void reset();

  /// After the advisor has seen a write or discard of these pages.
  void update(const streams::AdviceState& state, std::uint64_t page, std::uint64_t pages);

  /// Says that the daemon lives, and takes up a new choice or rule. A new table is filled over
  /// several calls, and gives no advice until it is whole. `state` is null while there is none.
  void refresh(const streams::AdviceState* state);

  [[nodiscard]] bool has_reader() const { return file_ && file_->is_open_elsewhere(); }
  [[nodiscard]] const std::string& problem() const { return problem_; }

 private:
  using Page = client::StreamPage;

  void take(const MadeFile& made);
  void note_outcome(const std::string& failure);
  /// Asks for the room, if the file lacks it.
  bool has_room_for(std::uint64_t chunks);
  void follow(const streams::AdviceState& state);
  void copy(const streams::AdviceState& state, std::uint64_t first, std::uint64_t end);
  [[nodiscard]] Page& page() const { return file_->as<Page>(); }

  const Clock& clock_;
  std::filesystem::path path_;
  Errand errand_;
  std::shared_ptr<SharedFile> file_;
  std::size_t room_bytes_ = 0;  ///< The start of the file that is no hole.
  std::string problem_;
  std::int64_t retry_ns_ = 0;

  Page::Shape shape_;  ///< What the entries are being kept for.
  streams::PolicySpec choice_;
  std::shared_ptr<const streams::Rule> rule_;
  std::uint64_t chunks_ = 0;
  std::uint64_t swept_ = 0;
  bool whole_ = false;
  std::int64_t next_sweep_ns_ = 0;
};

}  // namespace flashcast
