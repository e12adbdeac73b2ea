#pragma once

#include <flashcast/forecast.h>

#include <span>
#include <vector>

namespace flashcast::client {

/// Send the read to `first`. If it has not answered after `wait`, send it to `next` too, and take
/// whichever answers sooner.
struct ReadPlan {
  static constexpr std::chrono::nanoseconds kNever = std::chrono::nanoseconds::max();

  std::uint32_t first = 0;  ///< A place in the list of devices, and so is the next.
  std::uint32_t next = 0;
  std::chrono::nanoseconds wait = kNever;
  /// False if a replica has no fresh forecast. They then take turns.
  bool is_informed = false;
};

/// Chooses among drives that hold the same data. Use each object from one thread at a time.
class Replicas {
 public:
  static constexpr std::size_t kMostDevices = 1024;

  /// `extra_reads` is the budget for second reads, as a share of all, from 0 to 1. Throws
  /// std::invalid_argument for another, and for no device or too many.
  explicit Replicas(const std::vector<std::string>& devices, double extra_reads = 0.02,
                    const std::string& runtime_directory = kDefaultRuntimeDirectory);
  Replicas(Replicas&& other) noexcept;
  Replicas& operator=(Replicas&& other) noexcept;
  ~Replicas();

  /// For a read that is about to be sent. `among` are the places of the devices that have its data;
  /// all have if it is empty, and a place beyond the list is chosen only if all are. Like
  /// `Forecast::estimate`, it never blocks or allocates.
  ReadPlan plan(std::uint64_t bytes, std::span<const std::uint32_t> among = {}) noexcept;

  /// Ask this when a wait has run out, and send the second read only if it says so. Without that,
  /// the waits keep to the budget only while the drives behave as they lately did.
  bool may_hedge() noexcept;

 private:
  class State;
  std::unique_ptr<State> state_;
};

}  // namespace flashcast::client
