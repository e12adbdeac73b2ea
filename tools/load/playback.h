#pragma once

#include "base/io/spool.h"
#include "tools/load/io_runner.h"
#include "tools/load/target.h"

namespace flashcast {

/// Requests to play, all known before the first is sent, so that they can be checked.
class Script {
 public:
  static constexpr std::uint64_t kMostRequests = 200'000'000;
  static constexpr std::int64_t kLongestPauseNs = 60'000'000'000;

  /// In issue order. Leaves out what cannot be sent, and throws past a limit.
  void add(Request request);

  [[nodiscard]] const Spool<Request>& requests() const { return requests_; }
  [[nodiscard]] std::uint64_t end_byte() const { return end_byte_; }
  [[nodiscard]] std::uint64_t largest_transfer() const { return largest_; }
  [[nodiscard]] bool writes() const { return writes_; }
  [[nodiscard]] std::uint64_t left_out() const { return left_out_; }
  [[nodiscard]] std::uint64_t shortened_pauses() const { return shortened_pauses_; }

 private:
  Spool<Request> requests_;
  std::optional<std::int64_t> last_ns_;
  std::int64_t clock_ns_ = 0;
  std::uint64_t end_byte_ = 0;
  std::uint64_t largest_ = 0;
  std::uint64_t left_out_ = 0;
  std::uint64_t shortened_pauses_ = 0;
  bool writes_ = false;
};

struct PlaybackSettings {
  unsigned depth = 32;
  std::optional<double> speed{};  ///< 1 keeps the script's timing; unset is flat out.
  std::uint64_t bytes = 0;        ///< Addresses are folded into so many of the target's.
  /// The stream of a write that has none. With it comes the way to send one.
  std::function<unsigned(const Request&)> stream_for{};
  IoRunner::TaggedWrite tagged_write{};
};

/// The requests that were played, with how each ended.
class PlayedRows {
 public:
  void add(const TracedRequest& row) { spool_.add({row.request, row.latency_ns, row.error}); }
  [[nodiscard]] std::uint64_t size() const { return spool_.size(); }
  void read(const std::function<void(std::span<const TracedRequest>)>& visit) const;

 private:
  struct Played {
    Request request;
    std::optional<std::int64_t> latency_ns;
    std::int32_t error = 0;
  };

  /// Few stay in memory, since putting them away holds up the next request.
  Spool<Played, 8192> spool_;
};

struct Playback {
  PlayedRows rows;
  std::int64_t start_ns = 0;  ///< On the monotonic clock.
  std::uint64_t realigned = 0;
  std::uint64_t refused_discards = 0;
  std::uint64_t late = 0;  ///< Sent over a millisecond after their time.
  std::int64_t longest_delay_ns = 0;
  std::string problem;  ///< Why it ended early, if it did.
};

/// The rows' times count from the start. A failed request or an interrupt ends it early.
Playback play(const Script& script, const LoadTarget& target, const PlaybackSettings& settings);

}  // namespace flashcast
