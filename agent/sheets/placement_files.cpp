#include "agent/sheets/placement_files.h"

#include <fmt/core.h>

#include <cmath>
#include <unordered_map>

#include "agent/process/files.h"
#include "agent/process/log.h"
#include "agent/sheets/sheet.h"
#include "model/text.h"

namespace flashcast::placement {
namespace {

constexpr double kLargestFigure = 1e13;

Sheet open_sheet(const std::string& path, const Sheet::Columns& columns, std::size_t most_rows) {
  Sheet sheet(path, columns, most_rows);
  for (const std::string& warning : sheet.warnings()) log::warning("{}", warning);
  return sheet;
}

/// Finds rows by name: exactly, or else in any letter case if only one matches.
class NameIndex {
 public:
  /// Returns false if the name is taken.
  bool add(const std::string& name) {
    const std::size_t index = exact_.size();
    const auto [loose, is_new] = loose_.emplace(to_lower(name), index);
    if (!is_new) loose->second.reset();
    return exact_.emplace(name, index).second;
  }

  std::string add(const Sheet& sheet, std::size_t row) {
    std::string name(sheet.text(row, "name"));
    if (name.empty()) throw sheet.error(row, "name", "it is empty");
    if (!add(name)) throw sheet.error(row, "name", quote(name) + " is used twice");
    return name;
  }

  [[nodiscard]] std::optional<std::size_t> find(const std::string& name) const {
    if (const auto found = exact_.find(name); found != exact_.end()) return found->second;
    const auto found = loose_.find(to_lower(name));
    return found == loose_.end() ? std::nullopt : found->second;
  }

 private:
  std::unordered_map<std::string, std::size_t> exact_;
  std::unordered_map<std::string, std::optional<std::size_t>> loose_;
};

/// A curve's file is looked for beside the sheet, and then in the working directory.
StoredCurve read_curve(const std::string& sheet_path, const std::string& name) {
  std::filesystem::path path = std::filesystem::path(sheet_path).parent_path() / name;
  std::error_code missing;
  if (!std::filesystem::exists(path, missing) && std::filesystem::exists(name, missing))
    path = name;
  return parse_curve(read_file(path, 4096));
}

Drive with_raid(const Drive& member, const Sheet& sheet, std::size_t row) {
  const double members = sheet.number(row, "disks", 1, 1024, 1);
  std::string level = to_lower(sheet.text(row, "raid"));
  if (level.starts_with("raid")) level.erase(0, level.find_first_not_of(" -_", 4));
  if (level.size() > 1 && level.find_first_not_of(".,0", 1) == level.npos && level[1] != '0')
    level.resize(1);
  if (members == 1 && (level.empty() || level == "none")) return member;
  if (level != "0" && level != "1" && level != "5")
    throw sheet.error(row, "raid", "a set of disks needs the level 0, 1 or 5");
  if (members != std::floor(members)) throw sheet.error(row, "disks", "it is not a whole number");
  try {
    return raid_of(member, level[0] - '0', static_cast<int>(members));
  } catch (const Error& error) {
    throw sheet.error(row, "disks", error.what());
  }
}

}  // namespace

std::vector<Drive> read_drives(const std::string& path) {
  const Sheet sheet = open_sheet(
      path,
      {{"name", "capacity_gb", "iops", "capex", "opex_per_day", "write_limit_gb", "worn_gb", "waf"},
       {"raid", "disks", "age_days", "written_gb"}},
      kMostDrives);
  if (sheet.size() == 0) throw Error(path + " lists no disk");
  NameIndex names;
  std::unordered_map<std::string, StoredCurve> curves;
  std::vector<Drive> drives;
  for (std::size_t row = 0; row < sheet.size(); ++row) {
    const auto figure = [&](const char* column, double least, std::optional<double> fallback = {}) {
      return sheet.number(row, column, least, kLargestFigure, fallback);
    };
    Drive drive{names.add(sheet, row),  figure("capacity_gb", 1e-6), figure("iops", 1e-6),
                figure("capex", 0),     figure("opex_per_day", 0),   figure("write_limit_gb", 0),
                figure("worn_gb", 0, 0)};
    drive.age_days = sheet.number(row, "age_days", 0, 1e6, 0);
    drive.written_gb = figure("written_gb", 0, 0);
    const std::string waf(sheet.text(row, "waf"));
    if (sheet.is_numeric(row, "waf")) {
      drive.curve.random = sheet.number(row, "waf", 0.01, 1000);
    } else {
      try {
        if (!curves.contains(waf)) curves[waf] = read_curve(path, waf);
      } catch (const Error& error) {
        throw sheet.error(
            row, "waf",
            fmt::format("{} is neither a number nor a curve: {}", quote(waf), error.what()));
      }
      drive.curve = curves[waf].curve;
      drive.curve_source = curves[waf].simulated ? "simulated" : "fitted";
    }
    drives.push_back(with_raid(drive, sheet, row));
  }
  return drives;
}

std::vector<Workload> read_workloads(const std::string& path, std::span<const Drive> drives) {
  const Sheet sheet = open_sheet(path,
                                 {{"name", "arrival_day", "size_gb", "iops", "write_ratio",
                                   "write_gb_per_day", "sequential_ratio"},
                                  {"disk"}},
                                 kMostWorkloads);
  NameIndex drive_names;
  for (const Drive& drive : drives) drive_names.add(drive.name);
  NameIndex names;
  std::vector<Workload> workloads;
  for (std::size_t row = 0; row < sheet.size(); ++row) {
    Workload workload{names.add(sheet, row),
                      sheet.number(row, "arrival_day", 0, 1e6, 0),
                      sheet.number(row, "size_gb", 0, kLargestFigure),
                      sheet.number(row, "iops", 0, kLargestFigure),
                      sheet.number(row, "write_ratio", 0, 1),
                      sheet.number(row, "write_gb_per_day", 0, kLargestFigure),
                      sheet.number(row, "sequential_ratio", 0, 1)};
    // Under a byte a day is none.
    if (workload.write_gb_per_day < 1e-9) workload.write_gb_per_day = 0;
    const std::string disk(sheet.text(row, "disk"));
    if (!disk.empty() && !drives.empty() && !(workload.drive = drive_names.find(disk)))
      throw sheet.error(row, "disk", "there is no disk " + quote(disk));
    workloads.push_back(std::move(workload));
  }
  return workloads;
}

std::vector<CurvePoint> read_curve_points(const std::string& path) {
  const Sheet sheet = open_sheet(path, {{"sequential_ratio", "waf"}}, 100'000);
  std::vector<CurvePoint> points(sheet.size());
  for (std::size_t row = 0; row < sheet.size(); ++row)
    points[row] = {sheet.number(row, "sequential_ratio", 0, 1),
                   sheet.number(row, "waf", 0.01, 1000)};
  return points;
}

}  // namespace flashcast::placement
