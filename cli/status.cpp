#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "base/text.h"
#include "cli/commands.h"
#include "cli/show.h"

namespace flashcast::cli {
namespace {

std::string text_of(const Json& value) { return printable(value.get<std::string>()); }

void print_device(const std::string& name, const Json& device) {
  fmt::print("\n{}: {}, {}\n", printable(name), text_of(device.at("health")),
             text_of(device.at("identity")));
  for (const Json& problem : device.at("problems")) fmt::print("  problem: {}\n", text_of(problem));
  for (const Json& alert : device.at("alerts")) fmt::print("  {}\n", describe_alert(alert));
  fmt::print("  {}\n", describe_model(device.at("model")));
  if (const auto line = describe_sampling(device.at("summary"))) fmt::print("  {}\n", *line);
  if (device.value("memory", "") == "lean")
    fmt::print("  lean, to fit the memory limit: no stream advice, and less history\n");
  if (device.contains("streams")) {
    for (const std::string& line : describe_streams(device["streams"])) fmt::print("  {}\n", line);
    for (const std::string& line : describe_stream_verdict(device["streams"], 78))
      fmt::print("  {}\n", line);
  }
  if (device.contains("placement")) {
    for (const std::string& line : describe_placement(name, device["placement"]))
      fmt::print("  {}\n", line);
  }
  if (device.contains("recording"))
    fmt::print("  recording to {}\n", text_of(device["recording"].at("folder")));
  fmt::print("  {:<8}{:>13}{:>13}{:>8}  |{}\n", "", "issued", "completed", "failed",
             stats_heading());
  for (const auto& [op, issued] : device.at("issued").items()) {
    fmt::print("  {:<8}{:>13}{:>13}{:>8}  |{}\n", printable(op), issued.dump(),
               device.at("completed").at(op).dump(), device.at("failed").at(op).dump(),
               stats_row(device.at("summary").at("operations").at(op)));
  }
  if (device["summary"].at("total").contains("queued"))
    fmt::print("  {:<8}{}\n", "", times_heading());
  for (const auto& [op, stats] : device["summary"].at("operations").items()) {
    if (const std::string row = times_row(stats); !row.empty())
      fmt::print("  {:<8}{}\n", printable(op), row);
  }
  fmt::print("  in flight {}, unmatched {}, dropped events {}, requeued {}, other commands {}\n",
             device.at("in_flight").dump(), device.at("unmatched").dump(),
             device.at("dropped").dump(), device.at("requeued").dump(),
             device.at("other_commands").dump());
}

int run_status(const Arguments& arguments) {
  const Json status = fetch_status(connection_from(DaemonSocket::control, arguments));
  if (arguments.has("--json")) {
    print_line(status.dump(2));
    return 0;
  }
  fmt::print("flashcastd {} on {}, up since {}; {} of CPU time, {} of memory, {} skipped events\n",
             text_of(status.at("version")), text_of(status.at("host")),
             local_time(status.at("started_at")),
             format_duration(status.at("cpu_seconds").get<double>() * 1e9),
             format_size(status.at("resident_bytes")), status.at("skipped_events").dump());
  for (const Json& problem : status.at("problems")) fmt::print("problem: {}\n", text_of(problem));
  if (const std::string reason = status.value(Json::json_pointer("/sources/why_not"), "");
      !reason.empty())
    fmt::print("sources are unknown, because {}\n", printable(reason));
  for (const auto& [name, device] : status.at("devices").items()) print_device(name, device);
  return 0;
}

}  // namespace

Command status_command() {
  return {"status", "Show a running daemon's counts, models, losses and alerts",
          "The columns on the right, and the times below them, cover the last second. 'queued' is "
          "the wait\n"
          "in the block layer before a request's issue.\n"
          "'error' is the mean absolute error of the predictions, and 'naive' that of a moving "
          "average.",
          with_connection(DaemonSocket::control, {kJsonOption}), run_status};
}

}  // namespace flashcast::cli
