#include "tools/place/smart_fleet.h"

#include <fmt/format.h>

#include <algorithm>
#include <filesystem>

#include "agent/placement/measured_drive.h"
#include "base/error.h"

namespace flashcast {
namespace {

struct SavedReport {
  std::string path;
  smart::SmartReport report;
};

smart::SmartReport read_usable_report(const std::string& path) {
  smart::SmartReport report = smart::read_smart_report(path);
  if (!report.percent_used || !report.host_bytes)
    throw Error(fmt::format("{}", fmt::join(report.notes, "; ")));
  if (!report.capacity_bytes) throw Error("it does not give the drive's size");
  if (report.power_on_hours.value_or(0) == 0)
    throw Error("it does not say how long the drive has run");
  return report;
}

placement::MeasuredDrive drive_of(const SavedReport& saved,
                                  std::span<const placement::Drive> rows) {
  const auto& [path, report] = saved;
  const Wear wear = wear_of(report);
  placement::MeasuredDrive drive = placement::describe_drive(
      rows, {report.serial, path, std::filesystem::path(path).stem(), report.model},
      report.capacity_bytes.value_or(0) / 1e9, wear);
  drive.name = path;
  placement::take_counters(wear, drive);
  drive.age_days = drive.observed_days = report.power_on_hours.value_or(0) / 24;
  placement::MeasuredWorkload& past = drive.workloads.emplace_back();
  past.name = "as so far";
  past.write_ratio = 1;
  past.write_gb_per_day = wear.host_bytes / 1e9 / drive.age_days;
  past.sequential_ratio = placement::kAssumedSequentialRatio;
  past.movable = false;
  return drive;
}

}  // namespace

Fleet read_smart_fleet(std::span<const std::string> paths, std::span<const placement::Drive> rows) {
  Fleet fleet;
  std::vector<SavedReport> reports;
  for (const std::string& path : paths) {
    const std::string problem = failure_of([&] {
      reports.push_back({path, read_usable_report(path)});
    });
    if (!problem.empty()) fleet.left_out[path] = problem;
  }
  // Published reports often have one made-up serial number, so a drive is known by more than that.
  const auto identity = [](const SavedReport& saved) {
    const smart::SmartReport& report = saved.report;
    return report.serial.empty() ? saved.path : report.model + '\n' + report.serial;
  };
  std::map<std::string, const SavedReport*> latest;
  for (const SavedReport& saved : reports) {
    const SavedReport*& kept = latest[identity(saved)];
    if (kept == nullptr || saved.report.power_on_hours > kept->report.power_on_hours) kept = &saved;
  }
  for (const SavedReport& saved : reports) {
    if (const SavedReport* kept = latest[identity(saved)]; kept == &saved) {
      fleet.drives.push_back(drive_of(saved, rows));
    } else if (kept->path != saved.path) {
      fleet.left_out[saved.path] = "it has the model and serial number of " + kept->path;
    }
  }
  return fleet;
}

}  // namespace flashcast
