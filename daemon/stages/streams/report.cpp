#include "daemon/stages/streams/report.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "agent/devices/file_hints.h"
#include "agent/streams/worth_report.h"
#include "daemon/snapshot/exposition.h"

namespace flashcast {
namespace {

Json rounded(std::optional<double> value) {
  return value ? Json(std::round(*value * 1000) / 1000) : Json();
}

Json candidate_json(const streams::Verdict::Candidate& candidate) {
  Json parameters = Json::object();
  for (std::size_t i = 0; i < candidate.spec.values.size(); ++i)
    parameters[candidate.spec.parameters()[i].name] = candidate.spec.values[i];
  return {{"policy", candidate.spec.name()},
          {"parameters", parameters},
          {"simulated_waf", rounded(candidate.write_amplification)}};
}

Json worth_json(const StreamReport& report) {
  std::optional<streams::Worth> worth = report.verdict.worth;
  if (!worth || !report.drive) return {};
  if (report.drive->drive_writes_per_day)
    worth->drive_writes_per_day = *report.drive->drive_writes_per_day;
  return to_json(*worth);
}

Json tagging_json(const std::optional<StreamReport::Tagging>& tags) {
  if (!tags) return {};
  Json json{{"sets", tags->as_hints ? "hints" : "streams"},
            {"dry_run", tags->is_dry_run},
            {"dry_run_bytes", Json::object()}};
  const std::vector<std::uint64_t>& bytes = tags->dry_run_bytes;
  for (std::size_t tag = 0; tag < bytes.size(); ++tag) {
    if (bytes[tag] > 0) json["dry_run_bytes"][std::to_string(tag)] = bytes[tag];
  }
  return json;
}

Json row_json(const streams::StreamMap::Row& row, const std::string& name, unsigned range_shift) {
  std::string by_range;
  for (const std::uint8_t stream : row.streams) by_range += fmt::format("{:x}", stream);
  return {
      {"kind", name},
      {"share", rounded(row.share())},
      {"streams", streams::main_streams(std::vector<double>(row.shares.begin(), row.shares.end()))},
      {"range_bytes", streams::kPageBytes << range_shift},
      {"handle_by_range", by_range}};
}

Json carried_json(const CarriedStreams& carried) {
  Json json{{"hints", Json::object()}, {"streams", Json::object()}};
  for (std::size_t hint = 0; hint < kHintNames.size(); ++hint)
    json["hints"][std::string(kHintNames[hint])] = carried.by_hint[hint];
  for (std::size_t stream = 0; stream < carried.by_stream.size(); ++stream) {
    if (carried.by_stream[stream] > 0)
      json["streams"][std::to_string(stream)] = carried.by_stream[stream];
  }
  return json;
}

/// The heaviest rows of the stream map, by name.
Json kinds_json(const StreamReport& report) {
  constexpr std::size_t kMostShown = 256;
  Json json = Json::array();
  if (!report.row_names) return json;
  const streams::StreamMap& map = *report.verdict.map;
  std::vector<const streams::StreamMap::Row*> rows;
  for (const streams::StreamMap::Row& row : map.rows) rows.push_back(&row);
  std::ranges::stable_sort(rows, std::greater(), &streams::StreamMap::Row::share);
  for (const streams::StreamMap::Row* row :
       std::span(rows).first(std::min(rows.size(), kMostShown))) {
    const auto named = report.row_names->find(row->key);
    json.push_back(row_json(*row,
                            named != report.row_names->end() ? named->second
                            : row->key == 0                  ? "other"
                                                             : "unknown",
                            map.range_shift));
  }
  return json;
}

}  // namespace

Json StreamReport::streams_json() const {
  Json json = candidate_json(verdict.chosen());
  json.update(
      {{"enabled", enabled},
       {"streams",
        verdict.choice == 0 || !drive ? 0 : verdict.chosen().spec.streams(drive->geometry)},
       {"simulated_waf_without", rounded(verdict.candidates[0].write_amplification)},
       {"expected_gain", rounded(verdict.expected_gain())},
       {"drive_writes", rounded(verdict.earlier_drive_writes + verdict.drive_writes)},
       {"switches", verdict.switches},
       {"skipped_pages", skipped_pages},
       {"candidates", Json::array()},
       {"measured_waf", rounded(drive ? drive->reality.latest() : std::nullopt)},
       {"measured_waf_without", rounded(drive ? drive->reality.without_streams() : std::nullopt)},
       {"vetoed", drive ? drive->reality.barred() : std::vector<std::string>()},
       {"carried_bytes", carried_json(carried)},
       {"tagging", tagging_json(tagging)},
       {"verdict", worth_json(*this)},
       {"warnings", warnings}});
  if (drive) {
    json["drive"] = {{"streams", drive->geometry.streams},
                     {"erase_unit_bytes", drive->geometry.block_pages * streams::kPageBytes},
                     {"erase_unit_from", drive->unit_from},
                     {"isolated", drive->geometry.isolated},
                     {"drive_writes", rounded(verdict.drive_writes)}};
  }
  for (const streams::Verdict::Candidate& candidate : verdict.candidates) {
    if (!candidate.is_idle) json["candidates"].push_back(candidate_json(candidate));
  }
  if (wear) {
    json["wear"] = {
        {"log", wear->log},
        {"read_at", wear->read_at_unix_s},
        {"percent_used", wear->percent_used ? Json(*wear->percent_used) : Json()},
        {"lifetime_waf",
         wear->media_bytes > 0 ? rounded(wear->media_bytes / wear->host_bytes) : Json()}};
  }
  return json;
}

void StreamReport::add_to_status(Json& status, bool with_names) const {
  status["streams"] = streams_json();
  if (with_names) status["streams"]["kinds"] = kinds_json(*this);
}

void StreamReport::add_to_metrics(Exposition& out, const std::string& device) const {
  for (std::size_t hint = 0; hint < kHintNames.size(); ++hint) {
    out.counter("flashcast_written_by_hint_bytes_total",
                "Writes, by the lifetime hint that they carried.",
                device + ',' + label("hint", kHintNames[hint]), carried.by_hint[hint]);
  }
  for (std::size_t stream = 0; stream < carried.by_stream.size(); ++stream) {
    if (stream > 0 && carried.by_stream[stream] == 0) continue;
    out.counter("flashcast_written_by_stream_bytes_total",
                "Writes, by the stream that they carried; 0 for none.",
                device + ',' + label("stream", std::to_string(stream)), carried.by_stream[stream]);
  }
  out.counter("flashcast_stream_trials_cpu_seconds_total", "CPU time of the simulations.", device,
              cpu_seconds);
  out.counter("flashcast_stream_trials_skipped_pages_total",
              "Sampled page writes that the simulations had no time for.", device, skipped_pages);
  if (wear && wear->percent_used) {
    out.gauge("flashcast_endurance_used_ratio",
              "The share of its rated writes that the drive says it has used.", device,
              *wear->percent_used / 100);
  }

  out.gauge("flashcast_stream_policy_info", "The policy that is advised.",
            device + ',' + label("policy", verdict.chosen().spec.name()), 1);
  out.gauge("flashcast_stream_expected_gain_ratio",
            "The share of the flash's writes that the advice saves in simulation.", device,
            verdict.expected_gain());
  out.counter("flashcast_stream_switches_total", "Changes of the advised policy.", device,
              verdict.switches);
  if (!drive) return;
  out.gauge("flashcast_stream_policies_vetoed", "Policies under which the drive itself wrote more.",
            device, drive->reality.barred().size());
  const auto amplification = [&](const char* source, const char* streams,
                                 std::optional<double> value) {
    if (!value) return;
    out.gauge("flashcast_write_amplification_ratio",
              "Writes to the flash for each write of the host.",
              fmt::format("{},{},{}", device, label("source", source), label("streams", streams)),
              *value);
  };
  amplification("simulated", "current", verdict.chosen().write_amplification);
  amplification("simulated", "none", verdict.candidates[0].write_amplification);
  amplification("measured", "current", drive->reality.latest());
  amplification("measured", "none", drive->reality.without_streams());
}

}  // namespace flashcast
