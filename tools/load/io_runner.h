#pragma once

#include <functional>
#include <memory>
#include <span>

#include "model/trace_assembler.h"
#include "tools/load/blocking_calls.h"

struct io_uring;

namespace flashcast {

/// Sends requests to a file or block device through io_uring. It writes, so the target must be
/// ours.
class IoRunner {
 public:
  static constexpr unsigned kMostDepth = 1024;
  static constexpr std::uint64_t kLargestTransfer = std::uint64_t{256} << 20;

  /// Makes a write that has a stream, on one of BlockingCalls' threads, and returns as they do.
  using TaggedWrite = std::function<std::int64_t(unsigned thread, std::span<const std::byte> data,
                                                 const Request& request)>;

  struct Settings {
    unsigned depth = 1;
    std::uint64_t largest = 0;  ///< Of the reads and writes that will come.
    /// Gets each request in issue order, with its time on the monotonic clock and its latency.
    std::function<void(const TracedRequest&)> on_finished{};
    TaggedWrite tagged_write{};
  };

  /// `fd` is open for direct I/O, and stays the caller's.
  IoRunner(int fd, Settings settings);
  IoRunner(const IoRunner&) = delete;
  IoRunner& operator=(const IoRunner&) = delete;
  ~IoRunner();

  /// Waits for room in the queue. Requests go out in eighths of the depth, or at the next wait.
  /// Each of these three throws if a request has failed, but for a discard that the target cannot
  /// do.
  void issue(const Request& request);
  /// On the monotonic clock. Returns early if the process is interrupted.
  void wait_until(std::int64_t time_ns);
  void drain();

 private:
  static constexpr std::uint64_t kFromPipe = std::uint64_t{1} << 32;

  void send();
  void call(Slot slot, BlockingCalls::Call blocking);
  /// Waits for one completion or until `until_ns`, and takes all that there are.
  void collect(std::optional<std::int64_t> until_ns);
  void finish(Slot slot, std::int64_t result, std::int64_t now_ns);
  void check() const;
  std::span<std::byte> buffer_for(const Request& request, Slot slot);

  int fd_;
  bool is_device_;
  Settings settings_;
  std::size_t read_buffers_;
  std::shared_ptr<std::byte> memory_;  ///< Noise to write, and then the buffers for reads.
  std::uint64_t writes_ = 0;
  std::shared_ptr<io_uring> ring_;
  SlotPool slots_;
  std::vector<Request> requests_;
  std::vector<Slot> unsent_;
  SlotPool result_slots_;
  std::vector<BlockingCalls::Result> results_;
  std::optional<Error> failure_;
  TraceAssembler assembler_;
  std::vector<TracedRequest> finished_;
  BlockingCalls calls_;
};

}  // namespace flashcast
