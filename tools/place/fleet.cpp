#include "tools/place/fleet.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <set>
#include <span>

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

/// Names the daemons. Several Prometheus servers may each have their own "localhost:9742", and then
/// only their other labels, such as a cluster's, tell the series apart.
class TargetNames {
 public:
  /// Each daemon's flashcast_build_info.
  explicit TargetNames(std::span<const Prometheus::Sample> daemons) {
    std::map<std::string, std::set<Labels>> by_instance;
    for (const Prometheus::Sample& daemon : daemons) {
      Labels target = daemon.labels;
      // Those are the daemon's own, and replicas of a server scrape the same daemon.
      std::erase_if(target, [](const auto& label) {
        return label.first == "__name__" || label.first == "version" || label.first == "host" ||
               label.first.ends_with("replica");
      });
      by_instance[target["instance"]].insert(target);
    }
    for (const auto& [instance, targets] : by_instance) {
      for (const Labels& target : targets) {
        for (const auto& label : target) {
          const auto differs = [&](const Labels& other) {
            return value_in(other, label.first) != label.second;
          };
          if (std::ranges::any_of(targets, differs)) telling_[instance].insert(label.first);
        }
      }
    }
  }

  /// The instance, and whatever labels tell it from others of that name.
  [[nodiscard]] std::string of(const Labels& labels) const {
    std::string name = value_in(labels, "instance");
    const auto telling = telling_.find(name);
    if (telling == telling_.end()) return name;
    for (const std::string& label : telling->second)
      name += fmt::format(",{}={}", label, value_in(labels, label));
    return name;
  }

 private:
  static std::string value_in(const Labels& labels, const std::string& name) {
    return labels.contains(name) ? labels.at(name) : "";
  }

  std::map<std::string, std::set<std::string>> telling_;
};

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
    if (metric == placement::kObservedGauge) drive.observed_days = value / placement::kDaySeconds;
    if (metric == placement::kSolidStateGauge) drive.solid_state = value != 0;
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

Fleet read_fleet(Prometheus& prometheus, std::chrono::nanoseconds oldest,
                 const std::string& selector) {
  const double oldest_s = std::chrono::duration<double>(oldest).count();
  const auto ask = [&](std::string_view expression) {
    return prometheus.query(fmt::format(fmt::runtime(expression), fmt::arg("and", selector),
                                        fmt::arg("age", std::ceil(oldest_s))));
  };
  std::vector<Prometheus::Sample> known = ask("last_over_time(flashcast_build_info{{{and}}}[7d])");
  const TargetNames names(known);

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
    const char* series = R"({{__name__=~"flashcast_(placement|workload)_.+",device!="",{and}}})";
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
