#include "agent/smart/smart_report.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "agent/smart/ata_attributes.h"
#include "base/error.h"
#include "base/io/text_file.h"
#include "base/process/child.h"
#include "base/text.h"

namespace flashcast::smart {
namespace {

using Document = nlohmann::json;
using Figure = std::optional<double>;

constexpr std::size_t kLargestReport = 4 << 20;

/// Null if it is not there.
const Document& member(const Document& object, std::initializer_list<const char*> keys) {
  static const Document kNothing;
  const Document* at = &object;
  for (const char* key : keys) at = at->is_object() && at->contains(key) ? &(*at)[key] : &kNothing;
  return *at;
}

Figure figure_at(const Document& object, std::initializer_list<const char*> keys) {
  const Document& value = member(object, keys);
  const Figure figure = value.is_number()   ? Figure(value.get<double>())
                        : value.is_string() ? parse_number(value.get_ref<const std::string&>())
                                            : std::nullopt;
  return figure && *figure >= 0 && *figure < 1e24 ? figure : std::nullopt;
}

std::string text_at(const Document& object, std::initializer_list<const char*> keys) {
  const Document& value = member(object, keys);
  return value.is_string() ? std::string(trim(value.get_ref<const std::string&>())) : "";
}

Figure scaled(Figure figure, double factor) {
  return figure ? Figure(*figure * factor) : std::nullopt;
}

/// Of the device statistics in ATA's standard.
Figure statistic(const Document& document, int page_number, int offset) {
  for (const Document& page : member(document, {"ata_device_statistics", "pages"})) {
    if (member(page, {"number"}) != page_number) continue;
    for (const Document& entry : member(page, {"table"})) {
      if (member(entry, {"offset"}) == offset && member(entry, {"flags", "valid"}) != false)
        return figure_at(entry, {"value"});
    }
  }
  return std::nullopt;
}

AtaDrive ata_drive_of(const Document& document, const SmartReport& report) {
  constexpr double kMostDriveWrites = 40'000;
  constexpr double kMostBytesInAnHour = 600e6 * 3600;  // SATA's own limit.
  AtaDrive drive{report.model, text_at(document, {"model_family"}),
                 figure_at(document, {"logical_block_size"}).value_or(512),
                 kMostDriveWrites * report.capacity_bytes.value_or(1e13)};
  // Some drives' hours start again at 65,536, or leave out the time asleep.
  if (report.power_on_hours)
    drive.most_bytes =
        std::min(drive.most_bytes, 4 * kMostBytesInAnHour * (*report.power_on_hours + 100));
  for (const Document& row : member(document, {"ata_smart_attributes", "table"})) {
    const Figure id = figure_at(row, {"id"});
    const Figure normalised = figure_at(row, {"value"});
    const Figure raw = figure_at(row, {"raw", "value"});
    if (id && *id < 256 && normalised && raw)
      drive.attributes.push_back(
          {static_cast<int>(*id), text_at(row, {"name"}), *normalised, *raw});
  }
  return drive;
}

void read_ata_writes(const Document& document, const AtaDrive& drive, SmartReport& report) {
  constexpr double kWrappingSectors = 4294967296.0;
  const Figure sectors = statistic(document, 1, 24);
  const Figure standard = sectors > 0 ? scaled(sectors, drive.sector_bytes) : std::nullopt;
  const Figure makers = host_bytes_of(drive);
  report.host_bytes = standard ? standard : makers;
  if (report.host_bytes) report.log = standard ? "ata_statistics" : "ata_attributes";
  if (!standard || !makers || std::abs(*standard - *makers) <= 0.1 * *makers + 2e9) return;
  // Some firmware keeps only 32 bits of the standard's counter, or has the attribute's unit in it.
  if (*makers > *standard && sectors.value_or(0) < kWrappingSectors) {
    report.host_bytes = makers;
    report.log = "ata_attributes";
    return;
  }
  report.host_bytes.reset();
  report.log.clear();
  report.notes.push_back(
      fmt::format("its statistics say that {} were written, but its attributes {}",
                  format_size(*standard), format_size(*makers)));
}

void read_ata(const Document& document, SmartReport& report) {
  const AtaDrive drive = ata_drive_of(document, report);
  if (!report.is_solid_state.has_value() && has_a_spindle(drive)) report.is_solid_state = false;
  if (report.is_solid_state == false) return;
  read_ata_writes(document, drive, report);
  if (report.host_bytes) report.media_bytes = media_bytes_of(drive, *report.host_bytes);
  const Figure standard = statistic(document, 7, 8);
  const Figure makers = percent_used_of(drive);
  if (standard && makers && std::abs(std::min(*standard, 100.0) - std::min(*makers, 100.0)) > 10) {
    report.notes.push_back(fmt::format(
        "its statistics say that {:.0f}% is used, but its attributes {:.0f}%", *standard, *makers));
    return;
  }
  report.percent_used = standard ? standard : makers;
  if (report.log.empty() && report.percent_used)
    report.log = standard ? "ata_statistics" : "ata_attributes";
}

void read_nvme(const Document& log, SmartReport& report) {
  constexpr double kDataUnitBytes = 512'000;
  report.is_solid_state = true;
  report.percent_used = figure_at(log, {"percentage_used"});
  report.host_bytes = scaled(figure_at(log, {"data_units_written"}), kDataUnitBytes);
  report.log = "smart";
}

void read_scsi(const Document& document, SmartReport& report) {
  if (report.is_solid_state == false) return;
  report.percent_used = figure_at(document, {"scsi_percentage_used_endurance_indicator"});
  if (!report.percent_used)
    report.percent_used = figure_at(document, {"endurance_used", "current_percent"});
  // A drive may have that page and leave it at zero.
  const Figure gigabytes =
      figure_at(document, {"scsi_error_counter_log", "write", "gigabytes_processed"});
  if (gigabytes > 0) report.host_bytes = scaled(gigabytes, 1e9);
  if (report.percent_used || report.host_bytes) report.log = "scsi";
}

bool has_counters(const Document& document) {
  return std::ranges::any_of(
      std::array{"ata_smart_attributes", "ata_device_statistics",
                 "nvme_smart_health_information_log", "scsi_error_counter_log",
                 "scsi_percentage_used_endurance_indicator", "endurance_used"},
      [&](const char* key) { return document.contains(key); });
}

Error why_no_counters(const Document& document, const std::string& model) {
  std::string said;
  for (const Document& message : member(document, {"smartctl", "messages"}))
    said += (said.empty() ? "" : "; ") + text_at(message, {"string"});
  const std::string words = to_lower(said + ' ' + model + ' ' + text_at(document, {"scsi_vendor"}) +
                                     ' ' + text_at(document, {"vendor"}));
  const bool is_raid =
      std::ranges::any_of(std::array{"megaraid", "cciss", "aacraid", "3ware", "areca", "perc ",
                                     "logical volume", "raid", "avago", "lsi ", "adaptec"},
                          [&](const char* word) { return words.find(word) != std::string::npos; });
  if (is_raid && words.find("_disk_") == std::string::npos) {
    return Error(
        "it is of a RAID controller's volume, and not of a drive behind it",
        "`smartctl --scan` lists the drives; give each one's option, such as -d megaraid,0");
  }
  if (!said.empty())
    return Error("smartctl read no counters, and said: " + printable(said.substr(0, 300)));
  return Error("it has no counters",
               "run `smartctl --json --xall` as root, on a drive that has SMART turned on");
}

Document parse_document(std::string_view text) {
  const char* remedy = "make it with `smartctl --json --xall DEVICE`";
  text = text.substr(0, text.find_last_not_of(" \n") + 1);
  try {
    Document document = Document::parse(text);
    if (!document.is_object() ||
        !(document.contains("smartctl") || document.contains("json_format_version") ||
          has_counters(document)))
      throw Error("it is JSON, but not smartctl's", remedy);
    return document;
  } catch (const Document::parse_error& error) {
    const auto before = text.substr(0, error.byte == 0 ? 0 : error.byte - 1);
    throw Error(fmt::format("it is not JSON, or is cut off, at line {}",
                            std::ranges::count(before, '\n') + 1),
                remedy);
  } catch (const Document::exception&) {
    throw Error("it has a number that is too large", remedy);
  }
}

void note_what_is_missing(SmartReport& report) {
  if (report.is_solid_state == false)
    report.notes.emplace_back("it is a hard disk, which has no flash to wear out");
  if (!report.notes.empty() || (report.percent_used && report.host_bytes)) return;
  report.notes.push_back(
      fmt::format("no counter of its {} has a known meaning and unit; `smartctl --xall` may give "
                  "more than --all",
                  report.host_bytes     ? "wear"
                  : report.percent_used ? "writes"
                                        : "wear or its writes"));
}

}  // namespace

// The wear is in whole percent, so below 2% it says too little of the rate.
Figure remaining_days(Figure percent_used, Figure power_on_hours) {
  if (!percent_used || !power_on_hours || *percent_used < 2 || *power_on_hours == 0)
    return std::nullopt;
  return *power_on_hours / 24 * std::max(100 - *percent_used, 0.0) / *percent_used;
}

SmartReport parse_smart_report(std::string_view text) {
  constexpr double kMostHours = 200'000;  // Some drives count other units there.
  const Document document = parse_document(text);
  SmartReport report{text_at(document, {"model_name"}), text_at(document, {"serial_number"})};
  if (report.model.empty()) report.model = text_at(document, {"scsi_model_name"});
  if (const Figure rate = figure_at(document, {"rotation_rate"}))
    report.is_solid_state = *rate == 0;
  if (!has_counters(document) &&
      (report.is_solid_state != false || text_at(document, {"device", "protocol"}) != "ATA"))
    throw why_no_counters(document, report.model);
  report.capacity_bytes = figure_at(document, {"user_capacity", "bytes"});
  if (!report.capacity_bytes) report.capacity_bytes = figure_at(document, {"nvme_total_capacity"});
  if (report.capacity_bytes == 0) report.capacity_bytes.reset();
  report.power_on_hours = figure_at(document, {"power_on_time", "hours"});
  if (report.power_on_hours > kMostHours) report.power_on_hours.reset();

  if (const Document& log = member(document, {"nvme_smart_health_information_log"});
      log.is_object()) {
    read_nvme(log, report);
  } else if (document.contains("ata_smart_attributes") ||
             document.contains("ata_device_statistics")) {
    read_ata(document, report);
  } else {
    read_scsi(document, report);
  }
  if (!report.is_solid_state.has_value() && report.percent_used) report.is_solid_state = true;
  note_what_is_missing(report);
  return report;
}

SmartReport read_smart_report(const std::string& path) {
  return parse_smart_report(read_text_file(path, kLargestReport));
}

SmartReport ask_smartctl(const std::string& node) {
  // SAS drives count their writes in the log of errors.
  const std::optional<std::string> output =
      output_of({"smartctl", "--json", "--nocheck=standby", "--info", "--attributes",
                 "--log=devstat", "--log=ssd", "--log=error", node},
                std::chrono::seconds(60), kLargestReport);
  if (!output)
    throw Error("it is not an NVMe drive, and smartctl is not installed",
                "install smartmontools 7.0 or later");
  return parse_smart_report(*output);
}

}  // namespace flashcast::smart
