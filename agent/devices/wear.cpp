#include "agent/devices/wear.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <libnvme.h>

#include <algorithm>
#include <array>

#include "agent/devices/nvme_namespace.h"
#include "agent/devices/sysfs.h"
#include "base/io/files.h"
#include "base/process/clock.h"
#include "base/sealed.h"
#include "base/stored_json.h"

namespace flashcast {

NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Wear, identity, read_at_unix_s, host_bytes, media_bytes,
                                   unit_bytes, log)

namespace {

constexpr StoredFormat kFormat{"wear", 2};
constexpr std::uint8_t kOcpLog = 0xC0;
constexpr std::size_t kOcpMediaWrittenAt = 0;
constexpr std::size_t kOcpGuidAt = 496;
constexpr std::array<std::uint8_t, 16> kOcpGuid{0xC5, 0xAF, 0x10, 0x28, 0xEA, 0xBF, 0xF2, 0xA4,
                                                0x9C, 0x4F, 0x6F, 0x7C, 0xC9, 0x14, 0xD5, 0xAF};
constexpr unsigned kReadingsPerRetry = 144;  // A day, at the service's pace.
constexpr double kSmartUnit = 512'000;
constexpr double kEnduranceUnit = 1e9;

using LogPage = std::array<std::uint8_t, 512>;

/// Of 128 bits, little-endian.
double counter(const LogPage& page, std::size_t at) {
  double value = 0;
  for (std::size_t i = 16; i-- > 0;) value = 256 * value + page[at + i];
  return value;
}

Wear read_through_smartctl(const Disk& disk) {
  try {
    const smart::SmartReport report = smart::ask_smartctl("/dev/" + disk.name);
    if (!report.percent_used && !report.host_bytes) throw Error(report.notes.at(0));
    Wear wear = wear_of(report);
    wear.identity = disk.identity;
    return wear;
  } catch (const Error& error) {
    throw Error(fmt::format("{}: {}", disk.name, error.what()));
  }
}

}  // namespace

Wear wear_of(const smart::SmartReport& report) {
  constexpr double kCoarsestAttributeUnit = 1 << 30;
  return {.identity = report.serial,
          .read_at_unix_s = unix_seconds(),
          .percent_used = report.percent_used,
          .power_on_hours = report.power_on_hours,
          .host_bytes = report.host_bytes.value_or(0),
          .media_bytes = report.host_bytes > 0 ? report.media_bytes.value_or(0) : 0,
          .unit_bytes = kCoarsestAttributeUnit,
          .log = report.log};
}

Wear WearReader::read(const Disk& disk) {
  if (!disk.name.starts_with("nvme")) return read_through_smartctl(disk);
  const NvmeNamespace space(disk);
  Wear wear = read({space.has_fdp, space.endurance_group},
                   [&](std::uint8_t page, std::uint16_t group, std::span<std::uint8_t> data) {
                     nvme_get_log_args request{};
                     request.args_size = sizeof(request);
                     request.fd = space.file.get();
                     request.log = data.data();
                     request.len = static_cast<std::uint32_t>(data.size());
                     request.lid = static_cast<nvme_cmd_get_log_lid>(page);
                     request.nsid = group == 0 ? NVME_NSID_ALL : NVME_NSID_NONE;
                     request.lsi = group;
                     request.uuidx = page == kOcpLog ? space.ocp_uuid_index() : 0;
                     request.rae =
                         true;  // An event that the log reports is left for whoever waits for it.
                     const int status = nvme_get_log(&request);
                     if (status < 0 || page == NVME_LOG_LID_SMART)
                       space.check(status, "read the logs of");
                     return status == 0;
                   });
  wear.identity = disk.identity;
  // The logs count for the whole drive.
  const double share = Sysfs().share_of_drive(disk);
  for (double* bytes : {&wear.host_bytes, &wear.media_bytes, &wear.unit_bytes}) *bytes *= share;
  wear.shape = space.fdp_shape();
  return wear;
}

Wear WearReader::read(const Features& features, const ReadLog& read_log) {
  LogPage page{};
  const auto has = [&](std::uint8_t id, std::uint16_t group, std::size_t bytes = sizeof(LogPage)) {
    unsigned& pause = pauses_[id];
    if (pause == 0 && read_log(id, group, std::span(page).first(bytes))) return true;
    pause = (pause == 0 ? kReadingsPerRetry : pause) - 1;
    return false;
  };
  if (!read_log(NVME_LOG_LID_SMART, 0, page)) throw Error("the drive has no health log");
  Wear wear{.read_at_unix_s = unix_seconds(),
            .percent_used = static_cast<double>(page[offsetof(nvme_smart_log, percent_used)]),
            .power_on_hours = counter(page, offsetof(nvme_smart_log, power_on_hours)),
            .host_bytes = kSmartUnit * counter(page, offsetof(nvme_smart_log, data_units_written)),
            .unit_bytes = kSmartUnit,
            .log = "smart"};
  const auto take = [&](const char* log, double host_bytes, double media_bytes, double unit) {
    // A drive may have a log and leave its counters at zero.
    if (host_bytes == 0 || media_bytes == 0) return false;
    wear.log = log;
    wear.host_bytes = host_bytes;
    wear.media_bytes = media_bytes;
    wear.unit_bytes = unit;
    return true;
  };

  // The finest first.
  const std::uint16_t group = features.endurance_group;
  if (features.fdp && group != 0 &&
      has(NVME_LOG_LID_FDP_STATS, group, sizeof(nvme_fdp_stats_log)) &&
      take("fdp", counter(page, offsetof(nvme_fdp_stats_log, hbmw)),
           counter(page, offsetof(nvme_fdp_stats_log, mbmw)), 1)) {
    return wear;
  }
  if (has(kOcpLog, 0) && std::ranges::equal(std::span(page).subspan(kOcpGuidAt), kOcpGuid) &&
      take("ocp", wear.host_bytes, counter(page, kOcpMediaWrittenAt), kSmartUnit)) {
    return wear;
  }
  if (group != 0 && has(NVME_LOG_LID_ENDURANCE_GROUP, group)) {
    take("endurance",
         kEnduranceUnit * counter(page, offsetof(nvme_endurance_group_log, data_units_written)),
         kEnduranceUnit * counter(page, offsetof(nvme_endurance_group_log, media_units_written)),
         kEnduranceUnit);
  }
  return wear;
}

void save_wear(const std::filesystem::path& folder, const std::string& device, const Wear& wear) {
  make_directory(folder);
  nlohmann::json json(wear);
  if (wear.percent_used) json["percent_used"] = *wear.percent_used;
  json["fdp"] = {{"unit_bytes", wear.shape.unit_bytes},
                 {"handles", wear.shape.handles},
                 {"isolated_handles", wear.shape.isolated_handles}};
  replace_file(folder / device,
               seal(kFormat, json.dump(-1, ' ', false, nlohmann::json::error_handler_t::replace)));
}

std::optional<Wear> load_wear(const std::filesystem::path& folder, const Disk& disk) {
  const std::filesystem::path path = folder / disk.name;
  std::error_code unreadable;
  if (!std::filesystem::exists(path, unreadable)) return std::nullopt;
  const std::string file = read_file(path, 4096);
  try {
    const auto json = nlohmann::json::parse(unseal(kFormat, file).payload);
    whole(json.at("read_at_unix_s"));
    auto wear = json.get<Wear>();
    if (json.contains("percent_used")) wear.percent_used = json["percent_used"].get<double>();
    if (const auto fdp = json.find("fdp"); fdp != json.end()) {
      for (const auto& field : *fdp) whole(field);
      wear.shape = {fdp->at("unit_bytes"), fdp->at("handles"), fdp->at("isolated_handles")};
    }
    return wear.identity == disk.identity ? std::optional(std::move(wear)) : std::nullopt;
  } catch (const std::exception& error) {
    throw Error(fmt::format("{} is damaged: {}", path.string(), error.what()));
  }
}

}  // namespace flashcast
