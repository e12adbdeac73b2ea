#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "base/error.h"
#include "base/text.h"
#include "cli/commands.h"
#include "cli/show.h"
#include "cli/stack_view.h"

namespace flashcast::cli {
namespace {

std::string text_of(const Json& value) { return printable(value.get<std::string>()); }

void print_note(const std::string& text) { print_to_fit("  ", text, 4); }

void print_notes(const std::string& name, const Json& device) {
  for (const Json& problem : device.at("problems")) print_note("problem: " + text_of(problem));
  for (const Json& alert : device.at("alerts")) print_note(describe_alert(alert));
  print_note(describe_model(device.at("model")));
  if (const auto line = describe_sampling(device.at("summary"))) print_note(*line);
  if (device.value("memory", "") == "lean")
    print_note("lean, to fit the memory limit: no stream advice, and less history");
  if (device.contains("streams")) {
    for (const std::string& line : describe_streams(device["streams"])) print_note(line);
    for (const std::string& line : describe_stream_verdict(device["streams"], 78)) print_note(line);
  }
  if (device.contains("placement")) {
    for (const std::string& line : describe_placement(name, device["placement"])) print_note(line);
  }
  if (device.contains("recording"))
    print_note("recording to " + text_of(device["recording"].at("folder")));
}

void print_device(const std::string& name, const Json& device) {
  print_line("");
  print_to_fit("",
               fmt::format("{}: {}, {}", printable(name), text_of(device.at("health")),
                           text_of(device.at("identity"))),
               4);
  print_notes(name, device);
  const Json& operations = device.at("summary").at("operations");
  fmt::print("  {:<8}{:>13}{:>13}{:>8}  {}\n", "", "issued", "completed", "failed",
             rates_heading());
  for (const auto& [op, issued] : device.at("issued").items()) {
    fmt::print("  {:<8}{:>13}{:>13}{:>8}  {}\n", printable(op), issued.dump(),
               device.at("completed").at(op).dump(), device.at("failed").at(op).dump(),
               rates_row(operations.at(op)));
  }
  fmt::print("  {:<13}{}\n", "last second", latencies_heading());
  for (const auto& [op, stats] : operations.items())
    fmt::print("  {:<13}{}\n", printable(op), latencies_row(stats));
  if (device["summary"].at("total").contains("queued"))
    fmt::print("  {:<7}{}\n", "", times_heading());
  for (const auto& [op, stats] : operations.items()) {
    if (const std::string row = times_row(stats); !row.empty())
      fmt::print("  {:<7}{}\n", printable(op), row);
  }
  print_note(fmt::format(
      "in flight {}, unmatched {}, dropped events {}, requeued {}, other commands {}",
      device.at("in_flight").dump(), device.at("unmatched").dump(), device.at("dropped").dump(),
      device.at("requeued").dump(), device.at("other_commands").dump()));
}

int run_status(const Arguments& arguments) {
  const Json status = fetch_status(connection_from(DaemonSocket::control, arguments));
  if (arguments.has("--check")) {
    if (status.value("stuck", false)) throw Error("a worker of the daemon is stuck");
    return 0;
  }
  if (arguments.has("--json")) {
    print_line(status.dump(2));
    return 0;
  }
  print_to_fit(
      "",
      fmt::format("flashcastd {} on {}, up since {}; {} of CPU time, {}, {} skipped events",
                  text_of(status.at("version")), text_of(status.at("host")),
                  local_time(status.at("started_at")),
                  format_duration(status.at("cpu_seconds").get<double>() * 1e9),
                  describe_memory(status), status.at("skipped_events").dump()),
      4);
  for (const Json& problem : status.at("problems"))
    print_to_fit("", "problem: " + text_of(problem), 4);
  if (const std::string reason = status.value(Json::json_pointer("/sources/why_not"), "");
      !reason.empty())
    print_to_fit("", "sources are unknown, because " + printable(reason), 4);
  for (const auto& [name, device] : status.at("devices").items()) print_device(name, device);
  const std::vector<std::string> stacks = describe_stacks(status);
  if (!stacks.empty()) print_line("");
  for (const std::string& line : stacks) print_line(line);
  return 0;
}

}  // namespace

Command status_command() {
  return {
      "status", "Show a running daemon's counts, models, losses and alerts",
      "The columns on the right, and the times below them, cover the last second. 'queued' is "
      "the wait\n"
      "in the block layer before a request's issue.\n"
      "'error' is the mean absolute error of the predictions, and 'naive' that of a moving "
      "average.\n"
      "A volume's 'mean', that of its disks, and the time that it adds cover the last ten seconds.",
      with_connection(
          DaemonSocket::control,
          {{"--check", "", "Print nothing, and fail unless the daemon and all its workers answer"},
           kJsonOption}),
      run_status};
}

}  // namespace flashcast::cli
