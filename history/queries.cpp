#include "history/queries.h"

#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "base/error.h"
#include "base/text.h"
#include "history/timeline.h"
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

void add_who(const Json& request, const std::string& device, const history::Past& past,
             const history::TimeSpan& span, Json& reply) {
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
}

Error not_traced(const std::string& device, const HistoryFacts& facts) {
  std::vector<std::string> traced;
  for (const auto& [name, past] : facts.devices) {
    if (!facts.gone.contains(name)) traced.push_back(name);
  }
  return Error(fmt::format("the device {} is not traced", quote(device)),
               traced.empty() ? "none is" : fmt::format("these are: {}", fmt::join(traced, ", ")));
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

Json answer_from_history(const Json& request, const HistoryFacts& facts) {
  const std::string command = request.at("command");
  const bool shows_names = facts.names == history::Names::shown;
  if (command == "who" && !shows_names &&
      history::view_named(text_in(request, "by", "process")) != history::View::cgroup) {
    throw Error("paths and process names are private, and this daemon does not send them over TCP",
                "ask by cgroup, use its local socket, or set sources.names_over_tcp");
  }
  const std::string wanted = text_in(request, "device", "");
  if (!wanted.empty() && !facts.devices.contains(wanted)) throw not_traced(wanted, facts);
  const history::TimeSpan span = span_in(request, facts.now_unix_ns);
  Json reply{{"schema", kSchema},
             {"start_unix_s", static_cast<double>(span.start_ns) / 1e9},
             {"end_unix_s", static_cast<double>(span.end_ns) / 1e9},
             {command == "explain" ? "episodes" : "devices",
              command == "explain" ? Json::array() : Json::object()},
             {"coverage", Json::object()},
             {"warnings", facts.warnings}};
  for (const auto& [device, past] : facts.devices) {
    if (!wanted.empty() && device != wanted) continue;
    const bool is_gone = facts.gone.contains(device);
    if (is_gone && wanted.empty() && history::observed_seconds(past, span) == 0) continue;
    add_coverage(device, past, span, is_gone, reply);
    if (command == "who") add_who(request, device, past, span, reply);
    if (command == "history") {
      const auto columns = static_cast<std::size_t>(number_in(request, "columns", 60, 1, 1000));
      reply["devices"][device] = history::timeline_json(past, span, columns, shows_names);
    }
    for (const history::Episode& episode : past.episodes) {
      if (command == "explain" && episode.overlaps(span))
        reply["episodes"].push_back(history::episode_json(device, episode, facts.names));
    }
  }
  if (command == "explain") {
    std::ranges::stable_sort(
        reply["episodes"].get_ref<Json::array_t&>(), {},
        [](const Json& episode) { return episode["start_unix_s"].get<double>(); });
  }
  return reply;
}

}  // namespace flashcast
