#include "history/blocked.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "base/text.h"
#include "history/who.h"

namespace flashcast::history {
namespace {

constexpr std::size_t kMostPlaces = 5;
constexpr std::size_t kMostRowsOfAProcess = 1024;

Json text_or_null(const std::string& text) {
  return text.empty() || text == source_name::kOther ? Json() : Json(text);
}

std::int64_t whole_ns(double ns) { return std::llround(std::min(ns, 9e18)); }

/// A reason on one file, over a process's threads and whoever held it up.
struct WaitPlace {
  WaitTimes times;
  std::map<std::string, std::pair<double, SourceRef>> holders;
};

Json holder_json(const WaitPlace& place) {
  if (place.holders.empty()) return {};
  const Source& holder = *std::ranges::max_element(place.holders, {}, [](const auto& item) {
                            return item.second.first;
                          })->second.second;
  Json json{{"process", holder.process}};
  json.update(identity_json(holder.identity));
  return json;
}

Json places_json(std::span<const WaitRow> rows, Names names) {
  using Key = std::tuple<WaitReason, bool, std::string, std::string, std::string>;
  const bool is_shown = names == Names::shown;
  std::map<Key, WaitPlace> places;
  for (const WaitRow& row : rows) {
    WaitPlace& place = places[{row.reason, row.is_asynchronous, row.device,
                               is_shown ? row.source.names().file : "", row.function}];
    place.times += row.times;
    if (!is_shown || !row.holder.names().names_a_process()) continue;
    auto& [held_ns, holder] = place.holders[row.holder->process_key()];
    held_ns += row.times.blocked_ns;
    holder = row.holder;
  }
  Json::array_t json;
  for (const auto& [key, place] : places) {
    const auto& [reason, is_asynchronous, device, file, function] = key;
    json.push_back({{"reason", name_of_reason(reason)},
                    {"blocked_ns", whole_ns(place.times.blocked_ns)},
                    {"longest_ns", whole_ns(place.times.longest_ns)},
                    {"asynchronous", is_asynchronous},
                    {"device", text_or_null(device)},
                    {"file", text_or_null(file)},
                    {"function", text_or_null(function)},
                    {"holder", holder_json(place)}});
  }
  std::ranges::stable_sort(json, std::greater(),
                           [](const Json& place) -> double { return place["blocked_ns"]; });
  json.resize(std::min(json.size(), kMostPlaces));
  return json;
}

/// The largest two, such as "journal 81%, sync 19%".
std::string reasons_text(const Json& process) {
  std::vector<std::pair<double, std::string>> reasons;
  for (const auto& [name, ns] : process.at("reasons").items())
    reasons.emplace_back(ns.get<double>(), name);
  std::ranges::sort(reasons, std::greater());
  const double total_ns = std::max(process.at("blocked_ns").get<double>(), 1.0);
  std::string text;
  for (const auto& [ns, name] :
       std::span(reasons).first(std::min<std::size_t>(reasons.size(), 2))) {
    if (!text.empty() && ns < 0.05 * total_ns) break;
    text += fmt::format("{}{} {:.0f}%", text.empty() ? "" : ", ", name, 100 * ns / total_ns);
  }
  return is_mostly_asynchronous(process) ? text + " *" : text;
}

std::string named_with_pid(const Json& row) {
  if (row.at("process").is_null()) return "A process in " + row.at("cgroup").get<std::string>();
  const std::string name = row["process"];
  return row.at("pid").is_null() ? command_text(row, name, 0)
                                 : fmt::format("{} (PID {})", name, pid_text(row));
}

std::string place_sentence(const Json& process, const Json& place) {
  const auto known = std::ranges::find(kWaitReasonNames, place.at("reason").get<std::string>());
  const WaitReason reason = known == kWaitReasonNames.end()
                                ? WaitReason::other
                                : static_cast<WaitReason>(known - kWaitReasonNames.begin());
  const char* of_holder = reason == WaitReason::journal
                              ? "Most of the data written there meanwhile was from"
                          : reason == WaitReason::freeze ? "It was thawed by"
                                                         : "It was held by";
  std::string text = fmt::format("{} waited {} {}{}", named_with_pid(process),
                                 format_duration(place.at("blocked_ns")), words_for(reason),
                                 place.at("asynchronous") ? " that were asynchronous" : "");
  for (const auto& [key, before] :
       {std::pair("function", ", in "), std::pair("file", ", at "), std::pair("device", " on ")}) {
    if (!place.at(key).is_null()) text += before + place[key].get<std::string>();
  }
  if (place.at("holder").is_null()) return text + ".";
  return fmt::format("{}. {} {}.", text, of_holder, named_with_pid(place["holder"]));
}

}  // namespace

void BlockedTotals::Process::add(const WaitRow& row) {
  portrait.add(row.source, row.times.blocked_ns);
  times += row.times;
  reasons_ns.at(static_cast<std::size_t>(row.reason)) += row.times.blocked_ns;
  if (row.is_asynchronous) asynchronous_ns += row.times.blocked_ns;
  rows.push_back(row);
  if (rows.size() > kMostRowsOfAProcess) thin_waits(rows, kMostRowsOfAProcess / 4);
}

void BlockedTotals::add(std::span<const WaitRow> rows) {
  for (const WaitRow& row : rows) {
    const Source& source = row.source.names();
    const std::string cgroup = source.identity.pid == 0 ? '\0' + source.cgroup : "";
    processes_[names_ == Names::shown ? source.process_key() + cgroup : source.cgroup].add(row);
  }
}

Json BlockedTotals::process_json(const Process& process) const {
  const Source source = process.portrait.source();
  const bool is_shown = names_ == Names::shown;
  Json json{{"process", is_shown ? Json(name_in(View::process, source)) : Json()}};
  json.update(identity_json(is_shown ? source.identity : ProcessIdentity()));
  json.update({{"cgroup", name_in(View::cgroup, source)},
               {"blocked_ns", whole_ns(process.times.blocked_ns)},
               {"longest_ns", whole_ns(process.times.longest_ns)},
               {"reasons", Json::object()},
               {"asynchronous_ns", whole_ns(process.asynchronous_ns)},
               {"histogram", Json::array()},
               {"places", places_json(process.rows, names_)}});
  if (!source.container.empty()) json["container"] = source.container;
  for (std::size_t reason = 0; reason < kWaitReasonNames.size(); ++reason) {
    if (const double ns = process.reasons_ns[reason]; ns > 0)
      json["reasons"][std::string(kWaitReasonNames[reason])] = whole_ns(ns);
  }
  for (const float waits : process.times.bins) json["histogram"].push_back(whole_ns(waits));
  return json;
}

Json BlockedTotals::processes(std::size_t most) const {
  std::vector<const Process*> all;
  all.reserve(processes_.size());
  for (const auto& [key, process] : processes_) all.push_back(&process);
  const auto longest_first = [&] {
    std::ranges::stable_sort(all, std::greater(),
                             [](const Process* process) { return process->times.blocked_ns; });
  };
  longest_first();
  Process rest;
  if (all.size() > most) {
    const std::string other(source_name::kOther);
    const SourceRef nobody({other, other, other, other});
    for (; all.size() > most; all.pop_back()) {
      for (const WaitRow& row : all.back()->rows)
        rest.add({nobody, row.reason, row.is_asynchronous, {}, {}, {}, row.times});
    }
    all.push_back(&rest);
    longest_first();
  }
  Json json = Json::array();
  for (const Process* process : all) json.push_back(process_json(*process));
  return json;
}

std::vector<std::string> wait_warnings(std::uint64_t lost_waits,
                                       const std::string& why_no_reasons) {
  std::vector<std::string> warnings;
  if (!why_no_reasons.empty()) {
    warnings.push_back("reasons are missing, because " + why_no_reasons +
                       "; so `other` may include sleeps that were not for storage");
  }
  if (lost_waits > 0) {
    warnings.push_back(fmt::format(
        "{} waits were lost while tracing, as too many threads were blocked at once", lost_waits));
  }
  return warnings;
}

bool is_mostly_asynchronous(const Json& process) {
  return process.at("asynchronous_ns") > process.at("blocked_ns").get<double>() / 2;
}

report::Table blocked_table(const Json& processes, std::size_t command_columns) {
  report::Table table{{"", "blocked", "longest", "reasons", "pid", "command"}};
  for (const Json& row : processes) {
    const Json name =
        row.at("process").is_null() ? row.value("container", row.at("cgroup")) : row["process"];
    table.rows.push_back({"", format_duration(row.at("blocked_ns")),
                          format_duration(row.at("longest_ns")), reasons_text(row), pid_text(row),
                          command_text(row, name, command_columns)});
  }
  return table;
}

std::vector<std::string> describe_places(const Json& processes, std::size_t most) {
  std::vector<std::pair<double, std::string>> found;
  for (const Json& process : processes) {
    if (process.at("process") == "other") continue;
    for (const Json& place : process.at("places"))
      found.emplace_back(place.at("blocked_ns").get<double>(), place_sentence(process, place));
  }
  std::ranges::sort(found, std::greater());
  std::vector<std::string> sentences;
  for (const auto& [ns, sentence] : found) {
    if (sentences.size() < most && ns >= 0.01 * found.front().first) sentences.push_back(sentence);
  }
  return sentences;
}

}  // namespace flashcast::history
