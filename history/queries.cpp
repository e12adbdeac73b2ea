#include "history/queries.h"

#include <fmt/format.h>

#include <nlohmann/json.hpp>
#include <set>

#include "base/error.h"
#include "base/text.h"
#include "history/blocked.h"
#include "history/explain/episode_json.h"
#include "history/explain/timeline.h"
#include "history/who.h"

namespace flashcast {
namespace {

double number_in(const Json& request, const char* key, double fallback, double least, double most) {
  if (!request.contains(key)) return fallback;
  const Json& value = request[key];
  if (!value.is_number() || value < least || value > most)
    throw Error(fmt::format("{} must be a number from {} to {}", key, least, most));
  return value;
}

std::string text_in(const Json& request, const char* key, const std::string& fallback) {
  if (request.contains(key) && !request[key].is_string())
    throw Error(fmt::format("{} must be text", key));
  return request.value(key, fallback);
}

/// The daemon's clock decides what "now" is, as the caller's may differ.
history::TimeSpan span_in(const Json& request, std::int64_t now_ns) {
  constexpr double kLatest = 4e9;
  const auto ns = [](double seconds) { return static_cast<std::int64_t>(seconds * 1e9); };
  const std::int64_t end_ns =
      request.contains("end_unix_s")
          ? std::min(ns(number_in(request, "end_unix_s", 0, 0, kLatest)), now_ns)
          : now_ns - ns(number_in(request, "ago_seconds", 0, 0, 1e9));
  const std::int64_t start_ns =
      request.contains("start_unix_s")
          ? ns(number_in(request, "start_unix_s", 0, 0, kLatest))
          : end_ns - ns(number_in(request, "seconds", 600, 0.001, kLatest));
  if (start_ns >= end_ns) throw Error("the span starts after its end, or in the future");
  return {std::max<std::int64_t>(start_ns, 0), end_ns};
}

/// A few unknown bytes are always there, from what was under way when tracing began.
void explain_unknown(const std::string& device, const HistoryFacts& facts, double share,
                     Json& reply) {
  if (share < 0.02 || !facts.why_no_sources.empty()) return;
  std::vector<std::string> reasons = facts.devices.at(device).disk.blind_spots;
  if (!facts.why_no_volumes.empty())
    reasons.push_back("nothing is followed through volumes, as " + facts.why_no_volumes);
  if (reasons.empty()) {
    reasons.emplace_back(
        "the kernel sent them for somebody and kept no trace of whom, or their pages were dirtied "
        "before tracing began");
  }
  reply["warnings"].push_back(
      fmt::format("{:.0f}% of the bytes on {} are unknown, most likely because {}", 100 * share,
                  device, fmt::join(reasons, ", or ")));
}

bool is_public(history::View view) {
  return view == history::View::cgroup || view == history::View::container;
}

void explain_unnamed(const Json& rows, Json& reply) {
  const bool any = std::ranges::any_of(rows, [](const Json& row) {
    return row.at("name").get_ref<const std::string&>().find(':') != std::string::npos;
  });
  const char* note =
      "a container goes by its ID where the daemon could not read its name; for Docker's and "
      "podman's, the service needs CAP_DAC_READ_SEARCH, and the image a mount that `flashcast "
      "doctor` names";
  if (any && std::ranges::count(reply["warnings"], Json(note)) == 0)
    reply["warnings"].push_back(note);
}

void add_who(const Json& request, const std::string& device, const HistoryFacts& facts,
             const history::TimeSpan& span, Json& reply) {
  const history::Past& past = facts.devices.at(device).past;
  const history::View view = history::view_named(text_in(request, "by", "process"));
  history::TotalsByName totals(view);
  const history::TimeSpan covered = totals.add(past, span);
  Json& coverage = reply["coverage"][device];
  coverage["start_unix_s"] = static_cast<double>(covered.start_ns) / 1e9;
  coverage["end_unix_s"] = static_cast<double>(covered.end_ns) / 1e9;
  history::TotalsByName day(view);
  if (request.value("daily", Json(true)) == true) {
    const history::TimeSpan last_day{span.end_ns - history::kDayNs, span.end_ns};
    day.add(past, last_day);
    coverage["day_written_bytes"] = day.written_bytes();
    coverage["day_observed_seconds"] = history::observed_seconds(past, last_day);
  }
  reply["devices"][device] =
      totals.rows(static_cast<std::size_t>(number_in(request, "limit", 1000, 1, 100'000)), &day);
  if (view == history::View::container) explain_unnamed(reply["devices"][device], reply);
  if (facts.devices.at(device).disk.capacity_bytes > 0)  // A trace has what its format has.
    explain_unknown(device, facts, totals.unknown_share(), reply);
}

Error not_traced(const std::string& wanted, const HistoryFacts& facts) {
  std::vector<std::string> traced;
  for (const auto& [name, device] : facts.devices) {
    const std::optional<Volume>& volume = device.disk.volume;
    if (device.is_gone) continue;
    traced.push_back(volume && volume->label != name
                         ? fmt::format("{} ({})", name, printable(volume->label))
                         : name);
  }
  const std::string list =
      traced.empty() ? "none is" : fmt::format("these are: {}", fmt::join(traced, ", "));
  const bool is_volume = wanted.starts_with("dm-") || wanted.starts_with("md");
  return Error(fmt::format("the device {} is not traced", quote(wanted)),
               is_volume && !facts.why_no_volumes.empty()
                   ? fmt::format("{}; no volume is, because {}", list, facts.why_no_volumes)
                   : list);
}

/// The kernel's name for that, or for a volume's label.
std::string traced_name(const std::string& wanted, const HistoryFacts& facts) {
  if (facts.devices.contains(wanted)) return wanted;
  for (const bool gone : {false, true}) {
    for (const auto& [name, device] : facts.devices) {
      if (device.is_gone == gone && device.disk.volume && device.disk.volume->label == wanted)
        return name;
    }
  }
  throw not_traced(wanted, facts);
}

/// Empty if the request names none.
std::set<std::string> devices_in(const Json& request, const HistoryFacts& facts) {
  const Json given = request.value("device", Json(""));
  std::set<std::string> names;
  for (const Json& each : given.is_array() ? given : Json::array({given})) {
    if (!each.is_string()) throw Error("device must be text, or a list of texts");
    if (!each.get<std::string>().empty()) names.insert(traced_name(each, facts));
  }
  return names;
}

bool lies_on(const Disk& device, const std::string& disk) {
  return device.volume && std::ranges::count(device.volume->disks, disk) > 0;
}

/// A volume's bytes are its disks' too, so it is only shown when it is asked for. But an episode
/// may lie in either, so `explain` always looks at both.
bool is_shown(const std::string& command, const std::set<std::string>& wanted,
              const HistoryFacts::Device& device, const HistoryFacts& facts) {
  const std::optional<Volume>& volume = device.disk.volume;
  const bool may_have_episodes = !volume || volume->is_top || !facts.waits.observed.empty();
  if (wanted.empty()) return !volume || (command == "explain" && may_have_episodes);
  return command == "explain" && std::ranges::any_of(wanted, [&](const std::string& name) {
           return lies_on(facts.devices.at(name).disk, device.disk.name) ||
                  (may_have_episodes && lies_on(device.disk, name));
         });
}

/// With the one that is going on.
std::vector<history::EpisodeRef> episodes_of(const std::string& name, const HistoryFacts& facts) {
  std::vector<history::EpisodeRef> episodes = facts.devices.at(name).past.episodes;
  for (const history::FoundEpisode& found : facts.ongoing) {
    if (found.device == name)
      episodes.push_back(std::make_shared<const history::Episode>(found.episode));
  }
  return episodes;
}

/// By latency, each device is judged alone, so a volume's episode may only echo a disk's.
bool repeats_a_disks(const history::Episode& episode, const Volume& volume,
                     const HistoryFacts& facts) {
  if (episode.basis == history::Basis::waits) return false;
  return !volume.is_top || std::ranges::any_of(volume.disks, [&](const std::string& name) {
    return facts.devices.contains(name) &&
           std::ranges::any_of(episodes_of(name, facts), [&](const history::EpisodeRef& below) {
             return below->overlaps(episode) &&
                    (episode.culprits.empty() || !below->culprits.empty());
           });
  });
}

void add_episodes(const std::string& name, const HistoryFacts& facts, const history::TimeSpan& span,
                  Json& reply) {
  const std::optional<Volume>& volume = facts.devices.at(name).disk.volume;
  std::vector<history::EpisodeRef> episodes;
  for (history::EpisodeRef& episode : episodes_of(name, facts)) {
    if (volume && repeats_a_disks(*episode, *volume, facts)) continue;
    // Its disks had none, so they are not to blame.
    if (volume && episode->cause == history::Cause::drive) {
      history::Episode cleared = *episode;
      cleared.cause = history::Cause::unknown;
      episode = std::make_shared<const history::Episode>(std::move(cleared));
    }
    episodes.push_back(std::move(episode));
  }
  history::add_episodes_json(name, episodes, span, facts.names, reply["episodes"]);
}

void add_coverage(const std::string& device, const history::Past& past,
                  const history::TimeSpan& span, bool is_gone, Json& reply) {
  Json& coverage = reply["coverage"][device];
  coverage["observed_seconds"] = history::observed_seconds(past, span);
  if (past.observed.empty()) return;
  coverage["traced_from_unix_s"] = static_cast<double>(past.observed.front().start_ns) / 1e9;
  if (!is_gone) return;
  coverage["gone_at_unix_s"] = static_cast<double>(past.observed.back().end_ns) / 1e9;
  reply["warnings"].push_back(device +
                              " has gone, or is no longer traced, so its history ends early");
}

}  // namespace

bool is_history_command(const Json& command) {
  return command == "who" || command == "explain" || command == "history";
}

Json answer_from_waits(const Json& request, const history::Past& past, std::int64_t now_unix_ns,
                       history::Names names, const std::vector<std::string>& warnings) {
  const history::TimeSpan asked = span_in(request, now_unix_ns);
  history::TimeSpan span = asked;
  history::BlockedTotals totals(names);
  for (const history::SliceRef& slice : past.slices) {
    if (!slice->overlaps(asked)) continue;
    totals.add(slice->waits);
    span = {std::min(span.start_ns, slice->start_ns), std::max(span.end_ns, slice->end_ns)};
  }
  return {
      {"schema", kSchema},
      {"start_unix_s", static_cast<double>(span.start_ns) / 1e9},
      {"end_unix_s", static_cast<double>(span.end_ns) / 1e9},
      {"observed_seconds", history::observed_seconds(past, span)},
      {"processes",
       totals.processes(static_cast<std::size_t>(number_in(request, "limit", 1000, 1, 100'000)))},
      {"warnings", warnings}};
}

Json answer_from_history(const Json& request, const HistoryFacts& facts) {
  const std::string command = request.at("command");
  const bool shows_names = facts.names == history::Names::shown;
  if (command == "who" && !shows_names &&
      !is_public(history::view_named(text_in(request, "by", "process")))) {
    throw Error("paths and process names are private, and this daemon does not send them over TCP",
                "ask by cgroup or container, use its local socket, or set sources.names_over_tcp");
  }
  const std::set<std::string> wanted = devices_in(request, facts);
  const history::TimeSpan span = span_in(request, facts.now_unix_ns);
  const std::size_t columns =
      command == "history" ? static_cast<std::size_t>(number_in(request, "columns", 60, 1, 1000))
                           : 0;
  Json reply{{"schema", kSchema},
             {"start_unix_s", static_cast<double>(span.start_ns) / 1e9},
             {"end_unix_s", static_cast<double>(span.end_ns) / 1e9},
             {command == "explain" ? "episodes" : "devices",
              command == "explain" ? Json::array() : Json::object()},
             {"coverage", Json::object()},
             {"warnings", facts.warnings}};
  if (!facts.why_no_sources.empty())
    reply["warnings"].push_back("sources are unknown, because " + facts.why_no_sources);
  for (const auto& [device, known] : facts.devices) {
    const history::Past& past = known.past;
    if (!wanted.contains(device) && (!is_shown(command, wanted, known, facts) ||
                                     (known.is_gone && history::observed_seconds(past, span) == 0)))
      continue;
    // Unless it was asked for, a volume is only mentioned for its episodes.
    if (!known.disk.volume || wanted.contains(device))
      add_coverage(device, past, span, known.is_gone, reply);
    if (command == "who") add_who(request, device, facts, span, reply);
    if (command == "history")
      reply["devices"][device] = history::timeline_json(past, span, columns, shows_names);
    if (command == "explain") add_episodes(device, facts, span, reply);
  }
  if (command == "history")
    reply["blocked"] = history::blocked_timeline_json(facts.waits, span, columns);
  if (command == "explain" && !facts.why_no_waits.empty())
    reply["warnings"].push_back(history::warning_of_no_waits(facts.why_no_waits));
  return reply;
}

}  // namespace flashcast
