#pragma once

#include <map>
#include <memory>
#include <string>
#include <vector>

#include "daemon/pipeline/worker.h"

namespace flashcast {

/// The running pipelines, spread over workers, and the latest snapshot of each. Only the event loop
/// calls it. No call waits longer than `patience` for a worker, or at all for one that is stuck.
class DeviceSet {
 public:
  using Action = std::function<void(Pipeline&)>;

  /// `on_failure` is as for a Worker.
  DeviceSet(std::size_t most_workers, std::chrono::nanoseconds patience,
            std::function<void(std::exception_ptr)> on_failure);

  void add(std::unique_ptr<Pipeline> pipeline);
  /// Closes it. Returns false, and leaves it running, if its worker is stuck.
  bool remove(const std::string& name);

  /// Has each pipeline do this and then give a snapshot, and returns those. A stuck worker is left
  /// out, and its devices keep their last ones.
  std::vector<Snapshot::Device> round(const Action& action);
  /// Does not wait, and leaves nobody out. With a `name`, it is for that device alone, if any.
  void post(const Action& action, const std::optional<std::string>& name = std::nullopt);

  /// After each second's round: moves a pipeline from the busiest worker to the idlest, if that
  /// helps.
  void rebalance();

  /// Stops the workers, and closes and removes the pipelines. Returns false if a worker would not
  /// stop within `patience`; its pipelines then stay, and destroying this would wait for it.
  bool close(std::chrono::nanoseconds patience);

  [[nodiscard]] std::size_t size() const { return devices_.size(); }

 private:
  /// Its worker writes the snapshot, and the event loop reads it.
  struct Slot {
    std::unique_ptr<Pipeline> pipeline;
    std::size_t worker = 0;
    double balanced_cpu_seconds = 0;  ///< At the last `rebalance`.

    void take_snapshot();
    [[nodiscard]] std::shared_ptr<const DeviceSnapshot> latest() const;

   private:
    mutable std::mutex mutex_;
    std::shared_ptr<const DeviceSnapshot> latest_;
  };

  /// The one with the fewest devices, which may be a new one.
  std::size_t choose_worker();
  /// Returns false, and leaves it there, if the worker is stuck.
  bool take_from_worker(Slot& slot);

  std::size_t most_workers_;
  std::chrono::nanoseconds patience_;
  std::function<void(std::exception_ptr)> on_failure_;
  std::map<std::string, Slot> devices_;
  std::vector<std::unique_ptr<Worker>> workers_;  ///< Last, so that they stop first.
};

}  // namespace flashcast
