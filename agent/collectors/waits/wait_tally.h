#pragma once

#include <map>

#include "agent/collectors/waits/reasons.h"
#include "agent/collectors/waits/wait_collector.h"

namespace flashcast {

/// Turns the collector's records into rows. A long wait is reported again and again, and each part
/// of it counts once, in the span in which it passed.
class WaitTally {
 public:
  /// Both must outlive it. A tick is the kernel's own.
  WaitTally(WaitCollector& collector, Namer& names, std::int64_t tick_ns = kernel_tick_ns());

  /// Reads what the collector has.
  void update();
  void add(std::span<const WaitRow> rows);
  /// Since the last `take`. The caller sets its times.
  [[nodiscard]] WaitSpan so_far() const;
  /// Once a second.
  WaitSpan take();

  static std::int64_t kernel_tick_ns();

 private:
  /// A stack that has been read. Without a `reason`, it is not a wait for storage.
  struct KnownStack {
    std::optional<WaitReason> reason;
    std::string function;
    bool is_about_call = true;
    bool is_woken_by_holder = true;
    bool is_unread = false;  ///< The kernel gave no frames, or no names.
  };
  using Stretch = std::pair<std::uint64_t, std::uint64_t>;
  struct LongWait {
    std::uint64_t counted_to_ns = 0;
    std::uint64_t span = 0;  ///< In which it was last reported.
  };

  void add_record(const fc_wait& wait);
  const KnownStack& stack_of(const fc_wait& wait);
  /// Where the part of it that is still to be counted starts.
  std::uint64_t uncounted_from(const fc_wait& wait);
  /// Until when it waited for its cgroup's limit; its start if it did not.
  [[nodiscard]] std::uint64_t limited_until(const fc_wait& wait, WaitReason reason) const;
  WaitRow& row_for(const fc_wait& wait, const KnownStack& stack, WaitReason reason);
  /// Notes that a thread of the process waited then. Returns how much of that was noted already.
  std::uint64_t cover(std::uint32_t pid, Stretch stretch);

  WaitCollector& collector_;
  Namer& names_;
  std::int64_t tick_ns_;
  std::vector<WaitRow> rows_;
  std::unordered_map<std::uint64_t, std::size_t> places_;  ///< In `rows_`, by a hash of the record.
  std::unordered_map<std::uint64_t, KnownStack> stacks_;
  std::unordered_map<std::uint64_t, std::string> functions_;
  std::map<std::pair<std::uint32_t, std::uint64_t>, LongWait>
      long_waits_;  ///< By thread and start.
  /// By PID, in this span: when any of its threads waited. They are in order, and apart.
  std::unordered_map<std::uint32_t, std::vector<Stretch>> covered_;
  std::uint64_t spans_ = 0;
  std::uint64_t lost_before_ = 0;
  std::uint64_t unread_ = 0;  ///< In this span, though other stacks have been read.
  bool has_read_a_stack_ = false;
  std::string why_no_reasons_;
};

/// Asynchronous requests put nobody to sleep, so their own times stand in. `by_source` is a disk's
/// totals from the probes.
std::vector<WaitRow> asynchronous_waits(const ActivityBySource& by_source, Namer& names,
                                        const std::string& disk);

}  // namespace flashcast
