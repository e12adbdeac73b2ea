#pragma once

#include <deque>
#include <functional>
#include <span>

#include "model/trace_player.h"

namespace flashcast {

/// The reverse of TracePlayer: turns events into rows, in issue order.
class TraceAssembler {
 public:
  /// A request that is still in flight after this many later ones is given without its latency.
  static constexpr std::size_t kMostWaiting = 1U << 20;

  using NameSource = std::function<SourceRef(SourceKey)>;

  /// Without `name_source`, the rows have none.
  explicit TraceAssembler(NameSource name_source = {}) : name_source_(std::move(name_source)) {}

  void add(std::span<const Event> events);

  /// Moves finished rows into `rows`. Returns true if that made them `limit` many.
  bool take(std::vector<TracedRequest>& rows, std::size_t limit);

  /// From now on, `take` does not wait for what is in flight.
  void give_up_waiting() { waits_ = false; }

  [[nodiscard]] std::uint64_t other_commands() const { return other_commands_; }

 private:
  struct Row {
    TracedRequest traced;
    bool ended = false;
  };

  /// The first range of a discard takes the place of the whole, and each other gets a row.
  void add_range(const Request& range);
  /// Null if it has been given already, or is no row.
  Row* end(Slot slot);

  NameSource name_source_;
  std::deque<Row> rows_;
  std::uint64_t first_number_ = 1;
  PerSlot<std::uint64_t> numbers_;
  std::uint64_t ranged_ = 0;  ///< The number of the latest discard with several ranges.
  std::optional<double> usage_;
  std::uint64_t other_commands_ = 0;
  bool waits_ = true;
};

}  // namespace flashcast
