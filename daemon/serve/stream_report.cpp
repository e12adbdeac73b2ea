#include <cmath>
#include <nlohmann/json.hpp>

#include "agent/devices/file_hints.h"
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
               {"drive_writes", rounded(verdict.drive_writes)},
               {"switches", verdict.switches},
               {"skipped_pages", advice.skipped_pages()},
               {"candidates", Json::array()},
               {"measured_waf", rounded(state != nullptr ? state->reality.latest() : std::nullopt)},
               {"measured_waf_without",
                rounded(state != nullptr ? state->reality.without_streams() : std::nullopt)},
               {"vetoed", state != nullptr ? state->reality.barred() : std::vector<std::string>()},
               {"carried_bytes", carried_json(pipeline.carried())}});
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

void publish_streams(Pipeline& pipeline) {
  DeviceTopics& topics = pipeline.topics();
  if (topics.has_subscriber("streams")) topics.publish("streams", streams_json(pipeline));
}

}  // namespace flashcast
