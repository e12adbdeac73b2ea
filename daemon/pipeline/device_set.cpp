#include "daemon/pipeline/device_set.h"

#include "daemon/pipeline/balance.h"

namespace flashcast {

void DeviceSet::Slot::take_snapshot() {
  std::shared_ptr<const DeviceSnapshot> fresh = pipeline->snapshot();
  const std::scoped_lock lock(mutex_);
  latest_.swap(fresh);
}

std::shared_ptr<const DeviceSnapshot> DeviceSet::Slot::latest() const {
  const std::scoped_lock lock(mutex_);
  return latest_;
}

DeviceSet::DeviceSet(std::size_t most_workers, std::chrono::nanoseconds patience,
                     std::function<void(std::exception_ptr)> on_failure)
    : most_workers_(most_workers), patience_(patience), on_failure_(std::move(on_failure)) {}

void DeviceSet::add(std::unique_ptr<Pipeline> pipeline) {
  const std::size_t worker = choose_worker();
  Slot& slot = devices_[pipeline->context().disk.name];
  slot.pipeline = std::move(pipeline);
  slot.worker = worker;
  slot.take_snapshot();
  workers_[worker]->add(*slot.pipeline);
}

std::size_t DeviceSet::choose_worker() {
  std::vector<std::pair<bool, std::size_t>> loads(most_workers_);
  for (std::size_t i = 0; i < workers_.size(); ++i) loads[i].first = workers_[i]->is_stuck();
  for (const auto& [name, slot] : devices_) ++loads[slot.worker].second;
  const std::size_t chosen = std::ranges::min_element(loads) - loads.begin();
  if (chosen == workers_.size())
    workers_.push_back(std::make_unique<Worker>(patience_, on_failure_));
  return chosen;
}

bool DeviceSet::take_from_worker(Slot& slot) {
  Worker& worker = *workers_[slot.worker];
  if (worker.is_stuck()) return false;
  worker.remove(*slot.pipeline);
  if (worker.wait()) return true;
  worker.add(*slot.pipeline);
  return false;
}

bool DeviceSet::remove(const std::string& name) {
  Slot& slot = devices_.at(name);
  if (!take_from_worker(slot)) return false;
  slot.pipeline->close();
  devices_.erase(name);
  return true;
}

std::vector<Snapshot::Device> DeviceSet::round(const Action& action) {
  for (auto& [name, slot] : devices_) {
    Worker& worker = *workers_[slot.worker];
    if (worker.is_stuck()) continue;
    worker.post([action, held = &slot] {
      action(*held->pipeline);
      held->take_snapshot();
    });
  }
  std::vector<bool> answered;
  answered.reserve(workers_.size());
  for (const auto& worker : workers_) answered.push_back(worker->wait());
  std::vector<Snapshot::Device> snapshots;
  snapshots.reserve(devices_.size());
  for (const auto& [name, slot] : devices_)
    snapshots.push_back({slot.latest(), !answered[slot.worker], slot.worker});
  return snapshots;
}

void DeviceSet::post(const Action& action, const std::optional<std::string>& name) {
  for (const auto& [each, slot] : devices_) {
    if (name.value_or(each) == each)
      workers_[slot.worker]->post([action, pipeline = slot.pipeline.get()] { action(*pipeline); });
  }
}

void DeviceSet::rebalance() {
  std::vector<DeviceLoad> loads;
  for (auto& [name, slot] : devices_) {
    const double cpu_seconds = slot.latest()->cpu_seconds;
    loads.push_back(
        {slot.worker, cpu_seconds - std::exchange(slot.balanced_cpu_seconds, cpu_seconds)});
  }
  // A stuck worker uses no time, and so looks idle.
  const std::optional<Handover> handover = best_handover(loads, workers_.size());
  if (!handover || workers_[handover->worker]->is_stuck()) return;
  Slot& slot = std::next(devices_.begin(), static_cast<std::ptrdiff_t>(handover->device))->second;
  if (!take_from_worker(slot)) return;
  slot.worker = handover->worker;
  workers_[slot.worker]->add(*slot.pipeline);
}

bool DeviceSet::close(std::chrono::nanoseconds patience) {
  std::vector<bool> stopped;
  stopped.reserve(workers_.size());
  for (const auto& worker : workers_) stopped.push_back(worker->stop(patience));
  for (auto device = devices_.begin(); device != devices_.end();) {
    const bool is_ours = stopped[device->second.worker];
    if (is_ours) device->second.pipeline->close();
    device = is_ours ? devices_.erase(device) : std::next(device);
  }
  return std::ranges::count(stopped, false) == 0;
}

}  // namespace flashcast
