#include "agent/placement/drive_sheet.h"

#include <fmt/core.h>

#include <cmath>
#include <unordered_map>

#include "base/io/files.h"
#include "base/io/sheet_names.h"
#include "base/text.h"

namespace flashcast::placement {
namespace {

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
      drive.curve_from = curves[waf].simulated ? "simulated" : "fitted";
    }
    drives.push_back(with_raid(drive, sheet, row));
  }
  return drives;
}

}  // namespace flashcast::placement
