#include "agent/placement/measured_drive.h"

#include <algorithm>
#include <tuple>

#include "base/text.h"

namespace flashcast::placement {

MeasuredDrive describe_drive(std::span<const Drive> rows, std::initializer_list<std::string> names,
                             double capacity_gb, const std::optional<Wear>& wear) {
  constexpr double kAssumedCycles = 3000;  // Usual for TLC flash.
  constexpr double kAnyIops = 1e9;
  MeasuredDrive drive;
  for (const std::string& name : names) {
    const auto row = std::ranges::find(rows, to_lower(name),
                                       [](const auto& each) { return to_lower(each.name); });
    if (row == rows.end()) continue;
    static_cast<Drive&>(drive) = *row;
    drive.priced = row->capex + row->opex_per_day > 0;
    drive.limit_from = "given";
    return drive;
  }
  drive.iops = kAnyIops;
  drive.capacity_gb = capacity_gb;
  drive.write_limit_gb = kAssumedCycles * capacity_gb;
  drive.curve = kGenericCurve;
  drive.curve_from = "generic";
  if (wear && wear->media_bytes > 0 && wear->host_bytes > 100 * wear->unit_bytes) {
    drive.curve = {std::max(wear->media_bytes / wear->host_bytes, 0.01)};
    drive.curve_from = "drive";
  }
  return drive;
}

void take_counters(const Wear& wear, MeasuredDrive& drive) {
  drive.written_gb = std::max(drive.written_gb, wear.host_bytes / 1e9);
  if (!wear.percent_used) return;
  const double used = *wear.percent_used / 100;
  const double flash_gb = wear.media_bytes > 0 ? wear.media_bytes / 1e9 : 0;
  // The counter is in whole percent, so below 2% it says too little of the limit.
  if (drive.limit_from != std::string_view("given") && used >= 0.02) {
    const double so_far_gb =
        flash_gb > 0 ? flash_gb : wear.host_bytes / 1e9 * drive.curve.at(kAssumedSequentialRatio);
    if (so_far_gb > 0)
      std::tie(drive.write_limit_gb, drive.limit_from) = std::pair(so_far_gb / used, "drive");
  }
  drive.worn_gb =
      used > 0 ? used * drive.write_limit_gb : std::min(flash_gb, drive.write_limit_gb / 100);
  drive.wear_from = "drive";
}

}  // namespace flashcast::placement
