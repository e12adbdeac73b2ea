#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "agent/devices/file_hints.h"
#include "agent/streams/worth_report.h"
#include "daemon/serve/reports.h"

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

Json worth_json(const streams::AdviceState& state) {
  std::optional<streams::Worth> worth = state.advisor.verdict().worth;
  if (!worth) return {};
  if (const double days = static_cast<double>(state.tracker.time_ns()) / 86'400e9; days > 0)
    worth->drive_writes_per_day =
        static_cast<double>(state.tracker.clock() + state.unfollowed_pages) /
        static_cast<double>(state.drive.pages) / days;
  return to_json(*worth);
}

Json tagging_json(const streams::DiskTags* tags) {
  if (tags == nullptr) return {};
  Json json{{"sets", tags->as_hints() ? "hints" : "streams"},
            {"dry_run", tags->is_dry_run()},
            {"dry_run_bytes", Json::object()}};
  const std::vector<std::uint64_t> bytes = tags->dry_run_bytes();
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

}  // namespace

Json streams_json(const Pipeline& pipeline) {
  const StreamAdvice& advice = pipeline.streams();
  const streams::AdviceState* state = advice.state();
  const streams::Verdict verdict =
      state != nullptr ? state->advisor.verdict() : streams::Verdict{{{}}};
  Json json = candidate_json(verdict.chosen());
  json.update({{"enabled", advice.enabled()},
               {"streams", verdict.choice == 0 ? 0 : verdict.chosen().spec.streams(state->drive)},
               {"simulated_waf_without", rounded(verdict.candidates[0].write_amplification)},
               {"expected_gain", rounded(verdict.expected_gain())},
               {"drive_writes", rounded(verdict.earlier_drive_writes + verdict.drive_writes)},
               {"switches", verdict.switches},
               {"skipped_pages", advice.skipped_pages()},
               {"candidates", Json::array()},
               {"measured_waf", rounded(state != nullptr ? state->reality.latest() : std::nullopt)},
               {"measured_waf_without",
                rounded(state != nullptr ? state->reality.without_streams() : std::nullopt)},
               {"vetoed", state != nullptr ? state->reality.barred() : std::vector<std::string>()},
               {"carried_bytes", carried_json(pipeline.carried())},
               {"tagging", tagging_json(advice.tags())},
               {"verdict", state != nullptr ? worth_json(*state) : Json()},
               {"warnings", advice.warnings()}});
  if (state != nullptr) {
    json["drive"] = {{"streams", state->drive.streams},
                     {"erase_unit_bytes", state->drive.block_pages * streams::kPageBytes},
                     {"erase_unit_from", advice.shape().unit_from},
                     {"isolated", state->drive.isolated},
                     {"drive_writes", rounded(verdict.drive_writes)}};
  }
  for (const streams::Verdict::Candidate& candidate : verdict.candidates)
    json["candidates"].push_back(candidate_json(candidate));
  if (const std::optional<Wear>& wear = pipeline.wear()) {
    json["wear"] = {
        {"log", wear->log},
        {"read_at", wear->read_at_unix_s},
        {"percent_used", wear->percent_used},
        {"lifetime_waf",
         wear->media_bytes > 0 ? rounded(wear->media_bytes / wear->host_bytes) : Json()}};
  }
  return json;
}

Json stream_kinds_json(const Pipeline& pipeline) {
  constexpr std::size_t kMostShown = 64;
  Json json = Json::array();
  const streams::AdviceState* state = pipeline.streams().state();
  if (state == nullptr || !state->advisor.choice()->kind->needs_sources) return json;
  const streams::StreamMap& map = *state->advisor.verdict().map;
  std::vector<const streams::StreamMap::Row*> rows;
  for (const streams::StreamMap::Row& row : map.rows) rows.push_back(&row);
  std::ranges::stable_sort(rows, std::greater(), &streams::StreamMap::Row::share);
  for (const streams::StreamMap::Row* row :
       std::span(rows).first(std::min(rows.size(), kMostShown))) {
    const auto named = state->names.find(row->key);
    json.push_back(row_json(*row,
                            named != state->names.end() ? named->second
                            : row->key == 0             ? "other"
                                                        : "unknown",
                            map.range_shift));
  }
  return json;
}

void publish_streams(Pipeline& pipeline) {
  DeviceTopics& topics = pipeline.topics();
  if (topics.has_subscriber("streams")) topics.publish("streams", streams_json(pipeline));
}

}  // namespace flashcast
