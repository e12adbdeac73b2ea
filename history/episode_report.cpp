#include "history/episode_report.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "base/text.h"

namespace flashcast::history {
namespace {

std::string called(const Source& source, Names names) {
  if (source.process == source_name::kJournal) return "the file system's journal";
  if (source.process == source_name::kMetadata) return "the file system or volume itself";
  if (source.process == source_name::kSwap) return "swapping";
  if (source.process == source_name::kParity) return "the array's parity";
  if (source.process == source_name::kResync) return "a resync of the array";
  if (source.process == source_name::kOther) return "many small processes";
  const bool has_cgroup = source.cgroup.size() > 1 && source.cgroup != source_name::kOther;
  const std::string place = has_cgroup ? " in " + source.cgroup : "";
  if (source.process.empty()) return "an unknown process" + place;
  return (names == Names::shown ? source.process : "a process") + place;
}

std::string describe_victims(const Episode& episode, Names names) {
  const Victim& worst = episode.victims.front();
  std::string op(name_of(worst.op));
  op[0] = static_cast<char>(op[0] - 'a' + 'A');
  const Source& source = worst.source.names();
  std::string text =
      fmt::format("{}s{} took {} each, instead of the usual {}.", op,
                  source.process.empty() ? "" : " by " + called(source, names),
                  format_duration(worst.total_ns()), format_duration(worst.usual_total_ns()));
  if (worst.waited_ns > worst.total_ns() / 4)
    text += fmt::format(" They waited {} of that before the drive got them.",
                        format_duration(worst.waited_ns));
  // With their names withheld, several can read the same.
  std::vector<std::string> others;
  const auto words_for = [&](const Victim& victim) {
    const Source& own = victim.source.names();
    return fmt::format("{}s{}", name_of(victim.op),
                       own.process.empty() ? "" : " by " + called(own, names));
  };
  for (const Victim& victim : episode.victims) {
    if (std::string words = words_for(victim); std::ranges::count(others, words) == 0)
      others.push_back(std::move(words));
  }
  others.erase(others.begin());
  return others.empty() ? text : fmt::format("{} Also slow: {}.", text, fmt::join(others, ", "));
}

std::string describe_culprit(const Culprit& culprit, Names names) {
  const Source& source = culprit.source.names();
  std::string did = culprit.op == Op::sync ? fmt::format("synced {} times a second",
                                                         format_count(culprit.requests_per_second))
                                           : fmt::format("{} {}/s in {} requests a second",
                                                         culprit.op == Op::read    ? "read"
                                                         : culprit.op == Op::write ? "wrote"
                                                                                   : "discarded",
                                                         format_size(culprit.bytes_per_second),
                                                         format_count(culprit.requests_per_second));
  if (source.file == source_name::kRawDevice) {
    did += ", on the raw device";
  } else if (source.file == source_name::kMetadata) {
    did += source.names_a_process() ? ", of the file system's metadata" : "";
  } else if (source.file == source_name::kSwap) {
    did += source.names_a_process() ? ", from swap" : "";
  } else if (names == Names::shown && !source.file.empty() && source.file != source.process) {
    did += fmt::format(", {} {}",
                       culprit.file_share > 0.95  ? "with the file"
                       : culprit.file_share > 0.5 ? "mostly with the file"
                                                  : "with several files such as",
                       source.file);
  }
  return fmt::format("{} {} ({:.0f}% of the added load)", called(source, names), did,
                     100 * culprit.share);
}

std::string describe_cause(const Episode& episode) {
  const Source& victim = episode.victims.front().source.names();
  const bool its_own = !episode.culprits.empty() && !victim.process.empty() &&
                       episode.culprits.front().source.names().process == victim.process &&
                       episode.culprits.front().source.names().cgroup == victim.cgroup;
  switch (episode.cause) {
    case Cause::load:
      return its_own ? "The cause was its own added load" : "The cause was added load";
    case Cause::syncs:
      return fmt::format("The cause was syncs, which rose from {} to {} a second",
                         format_count(episode.usual_syncs_per_second),
                         format_count(episode.syncs_per_second));
    case Cause::discards: return "The cause was discards";
    case Cause::queue:
      return "The cause was waiting in the queue: nobody added load and the drive kept its speed, "
             "so look at the queue's depth, its scheduler and any limits";
    case Cause::cpu:
      return fmt::format("The likely cause was a starved processor: nobody added I/O, and {}",
                         episode.cpu_pressure > 0.5
                             ? fmt::format("tasks were waiting to run {:.0f}% of the time",
                                           100 * episode.cpu_pressure)
                             : fmt::format("a thread that woke up waited {} to run",
                                           format_duration(episode.cpu_wait_ns)));
    case Cause::drive:
      return episode.slowdown > 0 ? fmt::format(
                                        "The cause was the drive itself: it took {:.1f} times as "
                                        "long as it usually does under this load",
                                        episode.slowdown)
                                  : "The likely cause was the drive itself, as nobody added load. "
                                    "Its speed under this load was not on record";
    case Cause::unknown: break;
  }
  return "The cause is unknown: nobody added much load, and the drive was as fast as it usually is "
         "under this one";
}

/// What is not known, or is withheld, is empty.
Json names_json(const Source& source, Names names, bool with_file) {
  const auto shown = [](const std::string& name, bool wanted) {
    return !wanted || name == source_name::kRawDevice ? ""
           : name == source_name::kOther              ? "other"
                                                      : name;
  };
  Json json{{"process", shown(source.process, names == Names::shown)}};
  if (with_file) json["file"] = shown(source.file, names == Names::shown);
  json["cgroup"] = shown(source.cgroup, true);
  return json;
}

}  // namespace

std::string describe(const Episode& episode, Names names) {
  std::vector<std::string> culprits;
  culprits.reserve(episode.culprits.size());
  for (const Culprit& culprit : episode.culprits)
    culprits.push_back(describe_culprit(culprit, names));
  const bool has_culprit = episode.cause == Cause::load || episode.cause == Cause::syncs ||
                           episode.cause == Cause::discards;
  return fmt::format("{} {}{}{}.", describe_victims(episode, names), describe_cause(episode),
                     !culprits.empty() ? ": "
                     : has_culprit     ? ", from an unknown source"
                                       : "",
                     fmt::join(culprits, "; "));
}

Json episode_json(const std::string& device, const Episode& episode, Names names) {
  Json json{{"device", device},
            {"start_unix_s", static_cast<double>(episode.start_ns) / 1e9},
            {"end_unix_s", static_cast<double>(episode.end_ns) / 1e9},
            {"ongoing", episode.ongoing},
            {"cause", kCauseNames.at(static_cast<std::size_t>(episode.cause))},
            {"culprits", Json::array()},
            {"victims", Json::array()},
            {"message", describe(episode, names)}};
  if (episode.slowdown > 0) json["slowdown"] = episode.slowdown;
  for (const Culprit& culprit : episode.culprits) {
    json["culprits"]
        .emplace_back(names_json(culprit.source.names(), names, true))
        .update({{"share", culprit.share},
                 {"op", name_of(culprit.op)},
                 {"requests_per_second", std::round(culprit.requests_per_second)},
                 {"bytes_per_second", std::round(culprit.bytes_per_second)}});
  }
  for (const Victim& victim : episode.victims) {
    json["victims"]
        .emplace_back(names_json(victim.source.names(), names, false))
        .update({{"op", name_of(victim.op)},
                 {"requests", std::llround(victim.requests)},
                 {"mean_latency_ns", std::llround(victim.latency_ns)},
                 {"mean_wait_ns", std::llround(victim.waited_ns)},
                 {"usual_latency_ns", std::llround(victim.usual_latency_ns)},
                 {"usual_wait_ns", std::llround(victim.usual_waited_ns)}});
  }
  return json;
}

}  // namespace flashcast::history
