#include "history/explain/episode_json.h"

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "history/explain/advice.h"
#include "history/explain/recurrence.h"
#include "history/explain/sentences.h"

namespace flashcast::history {
namespace {

/// A name that is not known, or is withheld, is empty.
Json names_json(const Source& source, Names names) {
  const bool is_shown = names == Names::shown;
  const auto shown = [](const std::string& name, bool wanted) {
    return !wanted || name == source_name::kRawDevice ? ""
           : name == source_name::kOther              ? "other"
                                                      : name;
  };
  Json json{{"process", shown(source.process, is_shown)},
            {"file", shown(source.file, is_shown)},
            {"cgroup", shown(source.cgroup, true)}};
  if (!source.container.empty()) json["container"] = source.container;
  if (is_shown && source.known_file() != source.file) json["file_in_claim"] = source.file_in_claim;
  json.update(identity_json(is_shown ? source.identity : ProcessIdentity()));
  return json;
}

Json reasons_json(const TimeByReason& times) {
  Json json = Json::object();
  for (std::size_t reason = 0; reason < times.size(); ++reason) {
    if (times[reason] >= 1)
      json[std::string(kWaitReasonNames[reason])] = std::llround(times[reason]);
  }
  return json;
}

Json longest_json(double ns) { return ns > 0 ? Json(std::llround(ns)) : Json(); }

Json victim_json(const Victim& victim, Names names) {
  const RequestTimes& times = victim.requests;
  Json json = names_json(victim.source.names(), names);
  json.update({{"harm_ns", std::llround(victim.harm_ns)},
               {"longest_ns", longest_json(victim.longest_ns)},
               {"reasons", reasons_json(victim.harm_by_reason)},
               {"op", name_of(times.op)},
               {"requests", std::llround(times.requests)},
               {"mean_latency_ns", std::llround(times.latency_ns)},
               {"mean_wait_ns", std::llround(times.waited_ns)},
               {"usual_latency_ns", std::llround(times.usual_latency_ns)},
               {"usual_wait_ns", std::llround(times.usual_waited_ns)}});
  return json;
}

Json culprit_json(const Culprit& culprit, Names names) {
  constexpr std::array kPartNames{"added_load", "held_lock", "froze", "thawed"};
  Json json = names_json(culprit.source.names(), names);
  json.update({{"part", kPartNames.at(static_cast<std::size_t>(culprit.part))},
               {"processes", culprit.processes},
               {"share", culprit.share},
               {"op", name_of(culprit.op)},
               {"requests_per_second", std::round(culprit.rate.requests)},
               {"bytes_per_second", std::round(culprit.rate.bytes)}});
  return json;
}

}  // namespace

Json episode_json(const std::string& device, const Episode& episode, Names names) {
  const Advice advice = advice_for(device, episode, names);
  Json json{{"device", device},
            {"start_unix_s", static_cast<double>(episode.start_ns) / 1e9},
            {"end_unix_s", static_cast<double>(episode.end_ns) / 1e9},
            {"ongoing", episode.ongoing},
            {"became_usual", episode.became_usual},
            {"basis", episode.basis == Basis::waits ? "waits" : "latency"},
            {"harm_ns", std::llround(episode.harm_ns)},
            {"longest_ns", longest_json(episode.longest_ns)},
            {"reasons", reasons_json(episode.harm_by_reason)},
            {"cause", kCauseNames.at(static_cast<std::size_t>(episode.cause))},
            {"culprits", Json::array()},
            {"victim_count", episode.victim_count},
            {"victims", Json::array()},
            {"message", describe(episode, names)},
            {"advice", advice.words},
            {"advice_command", advice.command}};
  if (episode.slowdown > 0) json["slowdown"] = episode.slowdown;
  for (const Culprit& culprit : episode.culprits)
    json["culprits"].push_back(culprit_json(culprit, names));
  for (const Victim& victim : episode.victims)
    json["victims"].push_back(victim_json(victim, names));
  return json;
}

void add_episodes_json(const std::string& device, std::span<const EpisodeRef> episodes,
                       const TimeSpan& span, Names names, Json& list) {
  const std::vector<Recurrence> recurrences = find_recurrences(episodes);
  for (std::size_t i = 0; i < episodes.size(); ++i) {
    if (!episodes[i]->overlaps(span)) continue;
    const Recurrence& recurrence = recurrences[i];
    list.emplace_back(episode_json(device, *episodes[i], names))["recurrence"] = {
        {"count", recurrence.count},
        {"first_unix_s", static_cast<double>(episodes[recurrence.series]->start_ns) / 1e9},
        {"every_s", recurrence.every_s > 0 ? Json(recurrence.every_s) : Json()}};
  }
  std::ranges::stable_sort(list.get_ref<Json::array_t&>(), {}, [](const Json& episode) {
    return episode["start_unix_s"].get<double>();
  });
}

std::string warning_of_no_waits(const std::string& why) {
  return "this goes by the latency of requests and its tail, because " + why +
         "; so it may count writeback that nobody waited for, and cannot see a freeze, a lock or a "
         "limit";
}

}  // namespace flashcast::history
