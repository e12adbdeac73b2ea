#include "daemon/stages/streams/drive_shape.h"

#include <fmt/format.h>

#include <algorithm>

#include "agent/streams/worth_report.h"
#include "base/text.h"

namespace flashcast {

DriveShape::DriveShape(std::uint64_t pages, const StreamSettings& settings,
                       const streams::ReportedShape& reported) {
  constexpr std::uint64_t kSmallestBlockPages = 4;
  const unsigned handles = std::min(reported.handles, streams::kMostStreams);
  drive.pages = pages;
  drive.streams = handles < 2 ? settings.count.value_or(streams::kAssumedStreams)
                              : std::min(settings.count.value_or(handles), handles);
  drive.spare = settings.spare;
  drive.cleaning = settings.cleaning;
  drive.isolated = settings.isolated.value_or(2 * reported.isolated_handles > reported.handles);

  const std::uint64_t unit_bytes = settings.erase_unit_bytes.value_or(reported.unit_bytes);
  const std::uint64_t unit_pages = unit_bytes / streams::kPageBytes;
  if (unit_pages > 0 &&
      unit_pages <= std::min(pages / streams::kFewestUnits, streams::kMostBlockPages)) {
    drive.block_pages = static_cast<unsigned>(unit_pages);
    unit_from = settings.erase_unit_bytes ? "configuration" : "drive";
    return;
  }
  if (unit_bytes > 0) {
    warnings.push_back(fmt::format(
        "an erase unit of {} cannot be simulated, as the drive would have fewer than {}",
        format_size(static_cast<double>(unit_bytes)), streams::kFewestUnits));
  }
  drive.block_pages =
      static_cast<unsigned>(std::max(pages / streams::kAssumedUnits, kSmallestBlockPages));
  warnings.push_back(streams::assumed_unit(drive.block_pages, "streams.erase_unit"));
}

}  // namespace flashcast
