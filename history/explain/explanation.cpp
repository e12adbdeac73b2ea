#include "history/explain/explanation.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <nlohmann/json.hpp>
#include <utility>

#include "base/io/terminal.h"
#include "base/text.h"
#include "history/explain/plots.h"
#include "history/processes.h"

namespace flashcast::explain {
namespace {

using Episodes = std::vector<const Json*>;

constexpr std::size_t kMostLeading = 3;
constexpr double kLeastShareOfWorst = 0.02;

/// An earlier daemon's episodes have neither this nor the other new fields.
double harm_of(const Json* episode) { return episode->value("harm_ns", 0.0); }

double longest_of(const Json& episode) {
  return episode.value("longest_ns", Json()).is_number() ? episode["longest_ns"].get<double>() : 0;
}

double harm_in(const Episodes& episodes) {
  double ns = 0;
  for (const Json* episode : episodes) ns += harm_of(episode);
  return ns;
}

/// By the clock; or from its start, for a trace that does not say when it was made.
std::string moment(double unix_s, const Json& answer) {
  if (unix_s > 1e9) return local_time(std::llround(unix_s));
  return fmt::format("{:.1f} s", std::max(unix_s - answer.value("trace_start_unix_s", 0.0), 0.0));
}

/// With a date only once.
std::string from_to(const Json& span, const Json& answer, const char* word) {
  constexpr std::size_t kDateLength = 11;
  const std::string start = moment(span.at("start_unix_s"), answer);
  std::string end = moment(span.at("end_unix_s"), answer);
  if (end.size() > kDateLength && start.starts_with(end.substr(0, kDateLength)))
    end.erase(0, kDateLength);
  return fmt::format("{} {} {}", start, word, end);
}

std::string period_words(double seconds) {
  for (const auto& [unit, name] : {std::pair(86'400, "day"), {3600, "hour"}, {60, "minute"}}) {
    const long count = std::lround(seconds / unit);
    if (count == 0 || std::abs(seconds / (unit * static_cast<double>(count)) - 1) > 0.04) continue;
    return count == 1 ? name : fmt::format("{} {}s", count, name);
  }
  return seconds < 600 ? fmt::format("{:.0f} seconds", seconds)
                       : fmt::format("{:.0f} minutes", seconds / 60);
}

/// The first of a list of culprits or victims.
std::string first_of(const Json& list, std::size_t width) {
  if (list.empty()) return "";
  const Json& first = list[0];
  const std::string name = first.at("process");
  if (name.empty()) return first.at("cgroup");
  return first.contains("pid") && !first["pid"].is_null()
             ? history::command_text(first, name, width)
             : name;
}

bool is_periodic(const Json& episode) {
  return episode.contains("recurrence") && episode["recurrence"].at("every_s").is_number();
}

std::string recurrence_words(const Json& episode, const Json& answer) {
  if (!episode.contains("recurrence") || episode["recurrence"].at("count") == 1) return "";
  const Json& recurrence = episode["recurrence"];
  const std::string culprit = first_of(episode.at("culprits"), 40);
  const std::string with = culprit.empty() ? "" : ", with " + culprit;
  const std::string times = fmt::format("{} times since {}", recurrence["count"].dump(),
                                        moment(recurrence.at("first_unix_s"), answer));
  return is_periodic(episode) ? fmt::format(" It recurs every {}{}: {}.",
                                            period_words(recurrence["every_s"]), with, times)
                              : fmt::format(" The like has happened {}{}.", times, with);
}

std::string story_of(const Json& episode, const Json& answer) {
  return episode.at("message").get<std::string>() + recurrence_words(episode, answer);
}

/// The worst of a series that recurs speaks for it.
Episodes take_leading(Episodes& worst_first) {
  Episodes leading;
  Episodes rest;
  for (const Json* episode : worst_first) {
    const bool repeats =
        is_periodic(*episode) && std::ranges::any_of(leading, [&](const Json* other) {
          return other->at("device") == episode->at("device") && is_periodic(*other) &&
                 other->at("recurrence").at("first_unix_s") ==
                     episode->at("recurrence").at("first_unix_s");
        });
    const bool leads = leading.size() < kMostLeading && !repeats &&
                       harm_of(episode) >= kLeastShareOfWorst * harm_of(worst_first.front());
    (leads ? leading : rest).push_back(episode);
  }
  worst_first = std::move(rest);
  return leading;
}

std::string summary_of_rest(const Episodes& rest) {
  std::map<std::string, std::size_t> counts;
  double longest_ns = 0;
  for (const Json* episode : rest) {
    ++counts[episode->at("cause")];
    longest_ns = std::max(longest_ns, longest_of(*episode));
  }
  std::vector<std::string> causes;
  causes.reserve(counts.size());
  for (const auto& [cause, count] : counts) causes.push_back(fmt::format("{} {}", cause, count));
  return fmt::format("{} more ({}) lost {}{}. --all shows {}.", rest.size(),
                     fmt::join(causes, ", "), format_duration(harm_in(rest)),
                     longest_ns > 0 ? ", with no wait over " + format_duration(longest_ns) : "",
                     rest.size() == 1 ? "it" : "them");
}

std::string opening_of(const Episodes& episodes, const Json& answer) {
  const std::string between = "Between " + from_to(answer, answer, "and");
  if (episodes.empty())
    return between +
           ", there was no episode: no process lost clearly more time to storage than is usual for "
           "it.";
  return fmt::format("{}, processes lost {} in {}", between, format_duration(harm_in(episodes)),
                     episodes.size() == 1
                         ? "one episode."
                         : fmt::format("{} episodes, given here worst first.", episodes.size()));
}

report::SortableRow table_row(const Json& episode, const Json& answer) {
  const double start_s = episode.at("start_unix_s");
  const double length_ns = 1e9 * (episode.at("end_unix_s").get<double>() - start_s);
  const auto time = [](double ns) { return report::Cell{ns > 0 ? format_duration(ns) : "-", ns}; };
  const std::string advice = episode.value("advice", "");
  return {anchor_of(episode, answer),
          {{moment(start_s, answer), start_s},
           time(length_ns),
           time(harm_of(&episode)),
           time(longest_of(episode)),
           {episode.at("device")},
           {episode.at("cause")},
           {first_of(episode.at("culprits"), 32)},
           {story_of(episode, answer) + (advice.empty() ? "" : " What to do: " + advice),
            {},
            episode.value("advice_command", "")}}};
}

void add_page(const Episodes& episodes, const Json& answer, report::Report& report) {
  const Plots plots(answer);
  plots.add_foremost(report);
  if (!episodes.empty()) {
    std::vector<report::SortableRow> rows;
    for (const Json* episode : episodes) rows.push_back(table_row(*episode, answer));
    report.page_heading("Episodes");
    report.sortable_table(
        {"start", "length", "lost", "longest wait", "device", "cause", "culprit", "what happened"},
        rows);
  }
  plots.add_other_devices(report);
}

void add_notes(const Json& answer, report::Report& report) {
  const double seconds =
      answer.at("end_unix_s").get<double>() - answer.at("start_unix_s").get<double>();
  for (const auto& [device, coverage] : answer.at("coverage").items()) {
    const double observed = coverage.at("observed_seconds");
    if (observed < 0.95 * seconds)
      report.prose(fmt::format("Note: {} was traced for only {} of that time.", device,
                               format_duration(1e9 * observed)));
  }
  for (const Json& warning : answer.at("warnings"))
    report.prose("Note: " + warning.get<std::string>() + ".");
}

}  // namespace

std::string episode_heading(const Json& episode, const Json& answer) {
  const std::string device = episode.at("device");
  std::string text = device.empty() ? "" : device + ", ";
  text += episode.at("ongoing") == true
              ? moment(episode.at("start_unix_s"), answer) + " and not yet over"
              : from_to(episode, answer, "to");
  if (harm_of(&episode) > 0) text += fmt::format(": {} lost", format_duration(harm_of(&episode)));
  if (longest_of(episode) > 0) text += ", longest wait " + format_duration(longest_of(episode));
  return text;
}

void add_episode(const Json& episode, const Json& answer, report::Report& report) {
  report.prose(story_of(episode, answer));
  if (const std::string advice = episode.value("advice", ""); !advice.empty())
    report.prose("What to do: " + advice);
  if (const std::string command = episode.value("advice_command", ""); !command.empty())
    report.listing({"    " + command});
}

report::Report explanation(const std::string& title, const Json& answer, bool shows_all) {
  Episodes episodes;
  for (const Json& episode : answer.at("episodes")) episodes.push_back(&episode);
  std::ranges::stable_sort(episodes, std::greater(), harm_of);
  report::Report report(title);
  report.prose(opening_of(episodes, answer));
  if (answer.contains("timeline")) add_page(episodes, answer, report);

  report::Report text(title);
  for (const Json* episode : shows_all ? std::exchange(episodes, {}) : take_leading(episodes)) {
    text.heading(episode_heading(*episode, answer));
    add_episode(*episode, answer, text);
  }
  if (!episodes.empty()) text.prose(summary_of_rest(episodes));
  report.text_only(text);
  add_notes(answer, report);
  return report;
}

}  // namespace flashcast::explain
