#include "daemon/stages/history/report.h"

#include <cmath>
#include <nlohmann/json.hpp>

#include "daemon/snapshot/exposition.h"

namespace flashcast {
namespace {

/// As cAdvisor has them, so that the two can be joined.
std::string container_labels(std::string_view name) {
  const std::size_t first = name.find('/');
  if (first == name.npos) return label("container", name);
  const std::size_t second = std::min(name.find('/', first + 1), name.size());
  return fmt::format("{},{},{}", label("namespace", name.substr(0, first)),
                     label("pod", name.substr(first + 1, second - first - 1)),
                     label("container", name.substr(std::min(second + 1, name.size()))));
}

void add_view(Exposition& out, const std::string& device, const NamedCounters& counters,
              bool is_of_volume) {
  const std::string kind(history::kViewNames.at(static_cast<std::size_t>(counters.view())));
  // Two names can become one label, and a series must not be there twice.
  std::map<std::string, Activity> series;
  for (const auto& [name, entry] : counters.entries()) {
    const std::string of_source =
        counters.view() == history::View::container ? container_labels(name) : label(kind, name);
    for (const Op op : kPredictedOps) {
      if (entry.totals[op].empty()) continue;
      series[fmt::format("{},{},{}", device, of_source, label("op", name_of(op)))] +=
          entry.totals[op];
    }
  }
  const auto metric = [&](const char* ending) {
    return fmt::format("flashcast_{}{}_{}", is_of_volume ? "volume_" : "", kind, ending);
  };
  for (const auto& [labels, activity] : series) {
    out.counter(metric("requests_total").c_str(),
                is_of_volume ? "Bios that entered the volume for it."
                             : "Requests sent to the drive for it.",
                labels, activity.requests);
    out.counter(metric("bytes_total").c_str(), "Bytes that those requests cover.", labels,
                activity.bytes);
    out.summary(metric("latency_seconds"), "Measured latency of those that succeeded.", labels,
                activity.latency_ns / 1e9, activity.timed);
    if (is_of_volume) continue;
    out.counter(metric("wait_seconds_total").c_str(), "How long those waited before their issue.",
                labels, activity.waited_ns / 1e9);
  }
}

}  // namespace

void HistoryReport::add_to_status(Json& status, bool /*with_names*/) const {
  status["history_bytes"] = bytes;
}

void HistoryReport::add_to_metrics(Exposition& out, const std::string& device) const {
  for (const NamedCounters& view : counters) add_view(out, device, view, is_of_volume);
}

AddedTimeReport::AddedTimeReport(const Snapshot& snapshot, std::int64_t now_unix_ns)
    : volumes_(snapshot.volumes), span_{now_unix_ns - 10 * history::kSecondNs, now_unix_ns} {
  for (const Snapshot::Device& device : snapshot.devices)
    disks_[device.latest->disk.name] = device.latest->find<HistoryReport>();
}

PerOp<std::optional<history::StackTimes>> AddedTimeReport::times_of(
    const DeviceSnapshot& volume) const {
  std::vector<const history::Past*> disks;
  for (const std::string& name : volume.disk.volume->disks) {
    if (const auto found = disks_.find(name); found != disks_.end())
      disks.push_back(&found->second->past);
  }
  return history::compare_with_disks(volume.find<HistoryReport>()->past, disks, span_);
}

void AddedTimeReport::add_to_status(Json& status, bool /*with_names*/) const {
  for (const Snapshot::Device& volume : volumes_) {
    Json& json = status["volumes"][volume.latest->disk.name]["added"] = Json::object();
    const auto times = times_of(*volume.latest);
    for (const Op op : kPredictedOps) {
      if (!times[op]) continue;
      json[std::string(name_of(op))] = {{"volume_ns", std::llround(times[op]->volume_ns)},
                                        {"disks_ns", std::llround(times[op]->disks_ns)},
                                        {"added_ns", std::llround(times[op]->added_ns())}};
    }
  }
}

void AddedTimeReport::add_to_metrics(Exposition& out, const std::string& /*device*/) const {
  for (const Snapshot::Device& volume : volumes_) {
    const auto times = times_of(*volume.latest);
    for (const Op op : kPredictedOps) {
      if (!times[op]) continue;
      out.gauge("flashcast_volume_added_seconds",
                "How much longer a bio took than its disks' requests, over the last ten seconds.",
                label("volume", volume.latest->disk.name) + ',' + label("op", name_of(op)),
                times[op]->added_ns() / 1e9);
    }
  }
}

}  // namespace flashcast
