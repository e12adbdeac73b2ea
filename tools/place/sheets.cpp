#include "tools/place/sheets.h"

#include <fmt/core.h>

#include "base/io/csv.h"
#include "base/io/sheet_names.h"

namespace flashcast::placement {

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

std::string workloads_csv(std::span<const Workload> workloads) {
  std::string text =
      "name,arrival_day,size_gb,iops,write_ratio,write_gb_per_day,sequential_ratio,disk";
  for (const Workload& each : workloads) {
    csv::append_field(text += '\n', each.name);
    text += fmt::format(",0,{:.6f},{:.2f},{:.4f},{:.6f},{:.4f},", each.size_gb, each.iops,
                        each.write_ratio, each.write_gb_per_day, each.sequential_ratio);
  }
  return text;
}

}  // namespace flashcast::placement
