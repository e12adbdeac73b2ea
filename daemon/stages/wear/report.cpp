#include "daemon/stages/wear/report.h"

#include <nlohmann/json.hpp>
#include <set>

#include "daemon/snapshot/exposition.h"
#include "model/placement/gauges.h"

namespace flashcast {
namespace {

void add_measured(Exposition& out, const placement::MeasuredDrive& drive,
                  const std::string& device) {
  out.gauge(
      "flashcast_placement_info",
      "Where the drive's figures come from, and whether it may take more.",
      fmt::format(
          R"({},wear_source="{}",limit_source="{}",waf_source="{}",priced="{}",healthy="{}")",
          device, drive.wear_from, drive.limit_from, drive.curve_from, drive.priced, drive.healthy),
      1);
  for (const auto& [name, help, field, scale] : placement::kDriveGauges)
    out.gauge(name, help, device, drive.*field * scale);
  out.gauge(placement::kObservedGauge, "How long its writes have been watched.", device,
            drive.observed_days * placement::kDaySeconds);
  out.gauge(placement::kSolidStateGauge, "0 if the kernel calls it rotational.", device,
            drive.solid_state);
  for (const auto& [term, field] : placement::kCurveTerms) {
    out.gauge(placement::kCurveGauge, "The terms of its write amplification by sequential ratio.",
              device + ',' + label("term", term), drive.curve.*field);
  }
  std::set<std::string> seen;
  for (const placement::MeasuredWorkload& workload : drive.workloads) {
    // Two names may differ only in what a label cannot hold.
    const std::string labels = device + ',' + label("cgroup", workload.name);
    if (!seen.insert(labels).second) continue;
    for (const auto& [name, help, field, scale] : placement::kWorkloadGauges)
      out.gauge(name, help, labels, workload.*field * scale);
    out.gauge("flashcast_workload_movable",
              "0 for the root cgroup, leftovers, and one that is idle for a day.", labels,
              workload.movable);
  }
}

}  // namespace

void PlacementReport::add_to_status(Json& status, bool /*with_names*/) const {
  for (std::size_t i = 0; i < advice.drives.size(); ++i) {
    const auto device = status["devices"].find(advice.drives[i].name);
    if (device != status["devices"].end()) (*device)["placement"] = placement_json(advice, i);
  }
}

void PlacementReport::add_to_metrics(Exposition& out, const std::string& /*device*/) const {
  const placement::Hints& hints = advice.hints;
  for (std::size_t i = 0; i < advice.drives.size(); ++i) {
    const placement::MeasuredDrive& drive = advice.drives[i];
    const std::string device = label("device", drive.name);
    add_measured(out, drive, device);
    if (const std::optional<double> days = hints.pool[i].wear_out_day();
        days && drive.why_no_date() == nullptr) {
      out.gauge("flashcast_wear_out_timestamp_seconds",
                "When the drive is expected to wear out, in Unix time.", device,
                static_cast<double>(advice.unix_s) + *days * placement::kDaySeconds);
    }
    if (const double per_gb = hints.pool[i].bill().per_gb(); drive.priced && per_gb > 0)
      out.gauge("flashcast_cost_per_written_byte", "Its whole cost, over all that it will be sent.",
                device, per_gb / placement::kGbBytes);
    out.gauge("flashcast_best_for_new_workload",
              "1 for the drive that a new workload should go on.", device,
              drive.name == hints.best_drive);
  }
  for (const placement::Move& move : hints.moves) {
    out.gauge("flashcast_move_saving",
              "The money that moving a cgroup to another drive would save.",
              fmt::format("{},{},{}", label("device", move.from), label("cgroup", move.workload),
                          label("to", move.to)),
              move.saving);
  }
}

}  // namespace flashcast
