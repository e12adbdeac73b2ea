#include "tools/place/fleet.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <set>
#include <utility>

#include "base/text.h"
#include "model/placement/gauges.h"
#include "tools/place/target_names.h"

namespace flashcast {
namespace {

using placement::MeasuredDrive;
using Labels = std::map<std::string, std::string>;

/// The sources are a fixed set of words, and a drive only points to them.
const char* known_origin(const std::string& word) {
  for (const char* origin :
       {"given", "fitted", "simulated", "generic", "drive", "modelled", "assumed"}) {
    if (word == origin) return origin;
  }
  return "unknown";
}

struct Gathered {
  MeasuredDrive drive;
  std::map<std::string, placement::MeasuredWorkload> workloads;
  std::set<std::string> seen;
  bool is_hosts_choice = false;
  bool conflicts = false;  ///< Two series under its name cannot be of one drive.

  void add(Labels& labels, double value) {
    const std::string& metric = labels["__name__"];
    for (const auto& gauge : placement::kDriveGauges) {
      if (metric != gauge.name || value < 0) continue;
      const double now = value / gauge.scale;
      const double before = std::exchange(drive.*gauge.field, now);
      if (seen.insert(metric).second) continue;
      // Replicas scrape at different moments, but no drive wears by a terabyte between those.
      conflicts |= (gauge.field == &placement::Drive::worn_gb && std::abs(now - before) > 1000) ||
                   (gauge.field == &placement::Drive::capacity_gb && now != before);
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
    if (metric == placement::kObservedGauge) drive.observed_days = value / placement::kDaySeconds;
    if (metric == placement::kSolidStateGauge) drive.solid_state = value != 0;
    if (metric == "flashcast_best_for_new_workload") is_hosts_choice = value != 0;
    if (metric == "flashcast_workload_movable") workloads[labels["cgroup"]].movable = value != 0;
    if (metric != "flashcast_placement_info") return;
    seen.insert(metric);
    drive.priced = labels["priced"] == "true";
    drive.healthy = labels["healthy"] == "true";
    drive.wear_from = known_origin(labels["wear_source"]);
    drive.curve_from = known_origin(labels["waf_source"]);
    drive.limit_from = known_origin(labels["limit_source"]);
  }

  void give_drive_its_workloads() {
    for (auto& [name, workload] : workloads) {
      workload.name = name;
      drive.workloads.push_back(std::move(workload));
    }
  }

  /// Null if it can be used.
  [[nodiscard]] const char* flaw() const {
    if (conflicts)
      return "it has series that disagree, as if of two hosts; --selector can choose one";
    const bool is_whole =
        seen.size() == placement::kDriveGauges.size() + placement::kCurveTerms.size() + 1 &&
        drive.capacity_gb > 0 && drive.iops > 0 && drive.curve.random > 0;
    return is_whole ? nullptr : "some of its metrics are missing";
  }
};

}  // namespace

Fleet read_fleet(Prometheus& prometheus, std::chrono::nanoseconds oldest,
                 const std::string& selector) {
  const double oldest_s = std::chrono::duration<double>(oldest).count();
  const auto ask = [&](std::string_view expression) {
    return prometheus.query(fmt::format(fmt::runtime(expression), fmt::arg("and", selector),
                                        fmt::arg("age", std::ceil(oldest_s))));
  };
  std::vector<Prometheus::Sample> known = ask("last_over_time(flashcast_build_info{{{and}}}[7d])");
  const TargetNames names(known, ask("last_over_time(flashcast_host_info{{{and}}}[{age}s])"));

  Fleet fleet;
  const auto leave_out = [&](const std::string& host, std::string reason) {
    fleet.left_out[host] = std::move(reason);
  };
  for (const Prometheus::Sample& sample : known)
    leave_out(names.of(sample.labels), "its data is stale: Prometheus has no current scrape of it");
  std::set<std::string> down;
  for (
      const Prometheus::Sample& sample :
      ask(R"(up{{job="flashcast",{and}}} == 0 or (up{{{and}}} == 0 and on (job, instance) last_over_time(flashcast_build_info{{{and}}}[7d])))")) {
    leave_out(*down.insert(names.of(sample.labels)).first,
              "its data is stale: its last scrape failed");
  }

  // By a range, since an instant query looks back only five minutes.
  std::set<std::string> fresh;
  for (Prometheus::Sample& sample :
       ask(R"(last_over_time(flashcast_build_info{{{and}}}[{age}s]))")) {
    const std::string host = names.of(sample.labels);
    if (down.contains(host)) continue;
    fresh.insert(host);
    leave_out(host, "it has no figures for any drive");
  }
  std::map<std::pair<std::string, std::string>, Gathered> found;
  std::set<std::string> current;
  for (const bool is_current : {true, false}) {
    const char* series =
        R"({{__name__=~"flashcast_(placement|workload|best)_.+",device!="",{and}}})";
    // The range would bring back drives and workloads that have gone, so it is only for quiet
    // hosts.
    if (!is_current && current.size() == fresh.size()) break;
    for (Prometheus::Sample& sample :
         ask(is_current ? series : fmt::format("last_over_time({}[{{age}}s])", series))) {
      const std::string host = names.of(sample.labels);
      if (!fresh.contains(host) || (!is_current && current.contains(host))) continue;
      if (is_current) current.insert(host);
      found[{host, sample.labels["device"]}].add(sample.labels, sample.value);
    }
  }

  for (auto& [place, gathered] : found) {
    const auto& [host, device] = place;
    MeasuredDrive& drive = gathered.drive;
    drive.name = fmt::format("{}/{}", host, device);
    if (const char* flaw = gathered.flaw()) {
      fleet.left_out[drive.name] = flaw;
      continue;
    }
    gathered.give_drive_its_workloads();
    if (gathered.is_hosts_choice) fleet.own_choices.push_back(drive.name);
    fleet.drives.push_back(std::move(drive));
    if (fleet.left_out.erase(host) > 0) fleet.hosts.push_back(host);
  }
  return fleet;
}

}  // namespace flashcast
