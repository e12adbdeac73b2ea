#include "daemon/serve/status.h"

#include <array>
#include <cmath>
#include <nlohmann/json.hpp>

#include "base/process/clock.h"
#include "base/process/usage.h"

namespace flashcast {
namespace {

Json device_status(const Snapshot& snapshot, const Snapshot::Device& entry, bool with_names) {
  const DeviceSnapshot& device = *entry.latest;
  std::vector<std::string> problems = device.problems;
  if (entry.is_stuck) problems.insert(problems.begin(), snapshot.describe_stuck(entry));
  Json json{{"identity", device.disk.identity},
            {"product", device.disk.product},
            {"health", problems.empty() && !device.has_alert ? "healthy" : "degraded"},
            {"problems", problems},
            {"worker", entry.worker},
            {"stuck", entry.is_stuck},
            {"age_seconds", std::round(1000 * snapshot.age_seconds(entry)) / 1000},
            {"watched", device.is_watched},
            {"cpu_seconds", device.cpu_seconds},
            {"memory", device.is_lean ? "lean" : "full"},
            {"blind_spots", device.disk.blind_spots}};
  if (const std::optional<Volume>& volume = device.disk.volume) {
    for (const char* of_disks : {"product", "watched"}) json.erase(of_disks);
    json.update({{"kind", volume->kind},
                 {"label", volume->label},
                 {"members", Json::array()},
                 {"disks", volume->disks},
                 {"top", volume->is_top}});
    for (const VolumeMember& member : volume->members) json["members"].push_back(member.name);
  }
  for (const auto& part : device.parts) part->add_to_status(json, with_names);
  return json;
}

Json collectors_status(const Snapshot& snapshot) {
  constexpr std::array kStates{"working", "off", "failed"};
  Json json = Json::object();
  for (const CollectorHealth& collector : snapshot.collectors) {
    json[collector.name] = {{"state", kStates.at(static_cast<std::size_t>(collector.state))},
                            {"why_not", collector.why_not},
                            {"standby", collector.has_standby_copies}};
  }
  return json;
}

}  // namespace

std::string status_report(const Snapshot& snapshot, bool with_names) {
  const ProcessUsage usage = process_usage();
  const std::string why_no_sources = snapshot.why_without("sources");
  Json status{{"schema", kSchema},
              {"host", host_name()},
              {"version", FLASHCAST_VERSION},
              {"started_at", snapshot.started_unix_s},
              {"unix_time", unix_seconds()},
              {"cpu_seconds", usage.cpu_seconds},
              {"resident_bytes", usage.resident_bytes},
              {"skipped_events", snapshot.skipped_events},
              {"diskless_requests", snapshot.diskless_requests},
              {"messages_sent", snapshot.messages_sent},
              {"stuck", snapshot.first_stuck() != nullptr},
              {"problems", snapshot.problems},
              {"collectors", collectors_status(snapshot)},
              {"sources", {{"found", why_no_sources.empty()}, {"why_not", why_no_sources}}},
              {"devices", Json::object()},
              {"volumes", Json::object()}};
  if (snapshot.charged_bytes) status["charged_bytes"] = *snapshot.charged_bytes;
  for (const Snapshot::Device& device : snapshot.devices)
    status["devices"][device.latest->disk.name] = device_status(snapshot, device, with_names);
  for (const Snapshot::Device& volume : snapshot.volumes)
    status["volumes"][volume.latest->disk.name] = device_status(snapshot, volume, with_names);
  for (const auto& part : snapshot.parts) part->add_to_status(status, with_names);
  if (snapshot.replay_finished) status["replay_finished"] = *snapshot.replay_finished;
  return to_text(status);
}

}  // namespace flashcast
