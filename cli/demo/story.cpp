#include "cli/demo/story.h"

#include <fmt/format.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "base/process/interrupt.h"
#include "base/text.h"
#include "cli/past.h"
#include "history/explain/explanation.h"
#include "history/explain/plots.h"
#include "history/who.h"

namespace flashcast::cli {
namespace {

constexpr double kWholeRunSeconds = 86'400;

Json tell_episodes(const Connection& daemon, report::Report& report) {
  const Json request{{"command", "explain"}, {"seconds", kWholeRunSeconds}};
  Json answer = ask_daemon(daemon, request);
  answer["timeline"] = fetch_timeline(daemon, request, answer);
  const Json& episodes = answer.at("episodes");
  report.heading("2. Who caused the spike? (flashcast explain)");
  if (episodes.empty()) {
    report.prose(
        "No process lost clearly more time than is usual for it, so there is no episode to "
        "explain.");
  } else {
    const auto worst = std::ranges::max_element(
        episodes, {}, [](const Json& episode) { return episode.at("harm_ns").get<double>(); });
    report.prose(explain::episode_heading(*worst, answer) + ".");
    explain::add_episode(*worst, answer, report);
    if (episodes.size() > 1)
      report.prose(fmt::format("That was the worst of {} episodes.", episodes.size()));
  }
  for (const Json& warning : answer.at("warnings"))
    report.prose("Note: " + warning.get<std::string>() + ".");
  explain::Plots(answer, false).add_foremost(report);
  return episodes;
}

Json tell_sources(const Connection& daemon, report::Report& report) {
  const Json answer = ask_daemon(
      daemon, {{"command", "who"}, {"by", "process"}, {"limit", 6}, {"seconds", kWholeRunSeconds}});
  const Json& rows = answer.at("devices").front();
  report.heading("3. What writes to the drive? (flashcast who)");
  report.table(history::who_table(history::View::process, rows));
  report.prose(
      "'latency' is the mean time in the drive, 'wait' the mean time before that, and 'of day' the "
      "share of the "
      "day's writes. A write through the page cache counts for the process that made it.");
  return rows;
}

Json tell_streams(const Connection& daemon, report::Report& report) {
  constexpr double kNotableShare = 0.01;
  Json streams;
  // The trials take only idle time, so they may be a moment behind.
  for (int tries = 0; tries < 20; ++tries) {
    streams = fetch_status(daemon).at("devices").front().at("streams");
    if (streams.at("verdict").is_object() ||
        !sleep_unless_interrupted(std::chrono::milliseconds(250)))
      break;
  }
  report.heading("4. Would streams (FDP) make an SSD last longer? (flashcast status)");
  const Json& verdict = streams["verdict"];
  report.prose(verdict.is_object() ? verdict.at("message").get<std::string>()
                                   : "There is no verdict yet. It needs the simulation, which "
                                     "takes only idle time, to have written the drive over twice.");
  report::Table kinds{{"kind of write", "their share", "stream (1 lives shortest)"}};
  for (const Json& kind : streams.value("kinds", Json::array())) {
    if (kind.at("share") < kNotableShare) continue;
    report::Row row{kind.at("kind"), report::percent(kind["share"]), ""};
    for (const std::string& part : wrap(kind.at("streams").get<std::string>(), 36)) {
      row[2] = part;
      kinds.rows.push_back(std::exchange(row, {"", "", ""}));
    }
  }
  if (!kinds.rows.empty()) report.table(kinds, "The streams that the latest writes would get:");
  report.prose(
      "That is simulated: the writes were played on a model of an SSD, whose erase unit and spare "
      "room are assumed.");
  return streams;
}

}  // namespace

Json tell_story(const Connection& daemon, report::Report& report) {
  return {{"episodes", tell_episodes(daemon, report)},
          {"processes", tell_sources(daemon, report)},
          {"streams", tell_streams(daemon, report)}};
}

}  // namespace flashcast::cli
