#include "tools/place/fleet.h"

#include <fmt/core.h>

#include <algorithm>
#include <set>

#include "base/text.h"
#include "model/placement/gauges.h"

namespace flashcast {
namespace {

using placement::MeasuredDrive;
using Labels = std::map<std::string, std::string>;

/// The sources are a fixed set of words, and a drive only points to them.
const char* known_source(const std::string& word) {
  for (const char* source :
       {"given", "fitted", "simulated", "generic", "drive", "modelled", "assumed"}) {
    if (word == source) return source;
  }
  return "unknown";
}

struct Gathered {
  MeasuredDrive drive;
  std::map<std::string, placement::MeasuredWorkload> workloads;
  std::set<std::string> seen;

  void add(Labels& labels, double value) {
    const std::string& metric = labels["__name__"];
    for (const auto& gauge : placement::kDriveGauges) {
      if (metric != gauge.name || value < 0) continue;
      drive.*gauge.field = value / gauge.scale;
      seen.insert(metric);
    }
    for (const auto& [term, field] : placement::kCurveTerms) {
      if (metric != placement::kCurveGauge || labels["term"] != term) continue;
      drive.curve.*field = value;
      seen.insert(term);
    }
    for (const auto& gauge : placement::kWorkloadGauges) {
      if (metric == gauge.name && value >= 0)
        workloads[labels["cgroup"]].*gauge.field = value / gauge.scale;
    }
    if (metric == "flashcast_workload_movable") workloads[labels["cgroup"]].movable = value != 0;
    if (metric != "flashcast_placement_info") return;
    seen.insert(metric);
    drive.priced = labels["priced"] == "true";
    drive.healthy = labels["healthy"] == "true";
    drive.wear_source = known_source(labels["wear_source"]);
    drive.curve_source = known_source(labels["waf_source"]);
    drive.limit_source = known_source(labels["limit_source"]);
  }

  [[nodiscard]] bool is_whole() const {
    return seen.size() == placement::kDriveGauges.size() + placement::kCurveTerms.size() + 1 &&
           drive.capacity_gb > 0 && drive.iops > 0 && drive.curve.random > 0;
  }
};

}  // namespace

Fleet read_fleet(const Prometheus& prometheus, std::chrono::nanoseconds oldest) {
  Fleet fleet;
  for (Prometheus::Sample& sample :
       prometheus.query(R"(last_over_time(flashcast_build_info[7d]) or up{job="flashcast"})"))
    fleet.left_out[sample.labels["instance"]] =
        "its data is stale: Prometheus has no current scrape of it";
  std::set<std::string> fresh;
  for (Prometheus::Sample& sample :
       prometheus.query("min by (instance) (time() - timestamp(flashcast_build_info))")) {
    const std::string& host = sample.labels["instance"];
    const bool is_fresh = sample.value * 1e9 <= static_cast<double>(oldest.count());
    if (is_fresh) fresh.insert(host);
    fleet.left_out[host] =
        is_fresh ? "it has no figures for any drive"
                 : fmt::format("its data is stale: {} old", format_duration(sample.value * 1e9));
  }

  std::map<std::pair<std::string, std::string>, Gathered> found;
  for (Prometheus::Sample& sample :
       prometheus.query(R"({__name__=~"flashcast_(placement|workload)_.+",device!=""})")) {
    if (fresh.contains(sample.labels["instance"]))
      found[{sample.labels["instance"], sample.labels["device"]}].add(sample.labels, sample.value);
  }
  for (auto& [place, gathered] : found) {
    const auto& [host, device] = place;
    MeasuredDrive& drive = gathered.drive;
    drive.name = fmt::format("{}/{}", host, device);
    if (!gathered.is_whole()) {
      fleet.left_out[drive.name] = "some of its metrics are missing";
      continue;
    }
    for (auto& [name, workload] : gathered.workloads) {
      workload.name = name;
      drive.workloads.push_back(std::move(workload));
    }
    fleet.drives.push_back(std::move(drive));
    if (fleet.left_out.erase(host) > 0) fleet.hosts.push_back(host);
  }
  return fleet;
}

}  // namespace flashcast
