#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <map>
#include <optional>
#include <span>
#include <string>

#include "agent/smart/smart_report.h"
#include "model/disk.h"
#include "model/streams/geometry.h"

namespace flashcast {

/// What a drive says of its writes, over its whole life. An NVMe drive's namespaces share the bytes
/// by their sizes.
struct Wear {
  std::string identity;
  std::int64_t read_at_unix_s = 0;
  std::optional<double> percent_used{};  ///< Of its rated endurance; it can pass 100.
  std::optional<double> power_on_hours{};
  double host_bytes = 0;   ///< 0 also if it is not known.
  double media_bytes = 0;  ///< Written to the flash. 0 if no log has it.
  double unit_bytes = 1;   ///< The resolution of those two.
  std::string log;         ///< Where they are from: fdp, ocp, endurance, or as in SmartReport.
  streams::ReportedShape shape{};
};

Wear wear_of(const smart::SmartReport& report);

/// Reads a drive's wear again and again. A log that the drive refuses is left out of the next 143
/// readings, since each refusal lands in its error log.
class WearReader {
 public:
  /// What is known of the drive from its Identify data.
  struct Features {
    bool fdp = false;
    std::uint16_t endurance_group = 0;  ///< 0 if it has none.
  };
  /// Fills the buffer with a log page, and returns whether the drive had it.
  using ReadLog =
      std::function<bool(std::uint8_t page, std::uint16_t group, std::span<std::uint8_t>)>;

  /// It asks an NVMe drive itself, and any other through smartctl. Throws if it learns nothing.
  Wear read(const Disk& disk);
  Wear read(const Features& features, const ReadLog& read_log);

 private:
  std::map<std::uint8_t, unsigned> pauses_;  ///< By log: the readings that it is still left out of.
};

/// Reading the logs takes a privilege that the daemon lacks, so it gets them through these files.
void save_wear(const std::filesystem::path& folder, const std::string& device, const Wear& wear);
/// Nothing if there is no file, or it is another drive's. Throws if it is damaged.
std::optional<Wear> load_wear(const std::filesystem::path& folder, const Disk& disk);

}  // namespace flashcast
