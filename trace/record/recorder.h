#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>
#include <thread>

#include "model/disk.h"
#include "model/trace_assembler.h"
#include "trace/record/recording.h"

namespace flashcast {

/// Turns one device's events into the blocks of a recording. Packing and writing happen on a thread
/// of its own, so a slow disk never holds up the caller; what cannot wait is counted as lost.
class Recorder {
 public:
  /// Stores a frame, on the recorder's thread. If it throws, the block counts as lost.
  using Sink = std::function<void(std::string_view frame)>;

  explicit Recorder(Sink sink, std::size_t block_rows = recording::kBlockRows,
                    TraceAssembler::NameSource name_source = {});
  Recorder(const Recorder&) = delete;
  Recorder& operator=(const Recorder&) = delete;
  ~Recorder() { finish(); }

  void add(std::span<const Event> events);

  /// If the writer is too far behind, the next span counts these as lost.
  void add(const WaitSpan& waits);

  /// Passes on the requests that have finished. `dropped` is the feed's total of lost events.
  void flush(std::uint64_t dropped);

  /// Writes everything, with no latency for what is still in flight, and waits for that.
  void finish();

  struct Totals {
    std::uint64_t requests = 0;
    std::uint64_t without_latency = 0;
    std::uint64_t lost_events = 0;
    std::uint64_t bytes = 0;
    std::string problem;  ///< Why the last write failed, if it did.
  };

  [[nodiscard]] Totals totals() const;

 private:
  struct Block {
    std::vector<TracedRequest> rows;
    recording::Losses losses;
    WaitSpan waits;  ///< A block has either these or the others.
  };

  void pass_on(bool must);
  void write_waits(WaitSpan waits);
  void write_blocks(const std::stop_token& stop);

  Sink sink_;
  std::size_t block_rows_;
  TraceAssembler assembler_;
  Block current_;
  std::uint64_t dropped_ = 0;
  std::uint64_t other_commands_ = 0;

  mutable std::mutex mutex_;
  std::condition_variable_any changed_;
  std::deque<Block> waiting_;
  std::size_t waiting_rows_ = 0;
  std::uint64_t unwritten_waits_ = 0;
  Totals totals_;
  std::jthread writer_;
};

/// What a recording made now of this disk should say about it.
recording::Subject subject_of(const Disk& disk, bool has_read_ages = false, bool has_waits = false);

}  // namespace flashcast
