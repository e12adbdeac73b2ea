#include <flashcast/records.h>
#include <fmt/format.h>

#include <map>
#include <nlohmann/json.hpp>

#include "base/io/files.h"
#include "base/process/log.h"
#include "base/text.h"
#include "cli/commands.h"
#include "cli/device_names.h"
#include "cli/show.h"
#include "history/blocked.h"
#include "model/request.h"

namespace flashcast::cli {
namespace {

const std::vector<std::string> kKinds{"summary",     "predict", "outcome", "predict.bin",
                                      "outcome.bin", "model",   "alert",   "streams",
                                      "placement",   "onset",   "episode", "blocked"};

/// A binary batch as the JSON that its twin topic carries.
Json decode_binary(const std::string& kind, const client::Message& message) {
  Json json{
      {"device", message.topic.substr(kind.size() + 1, message.topic.size() - kind.size() - 2)},
      {"requests", Json::array()}};
  if (kind == "predict.bin") {
    const auto batch = client::decode_batch<client::PredictionRecord>(message.payload);
    json.update(
        {{"sequence", batch.header.sequence}, {"model_version", batch.header.model_version}});
    for (const client::PredictionRecord& r : batch.records) {
      json["requests"].push_back({{"id", r.id},
                                  {"time_ns", r.time_ns},
                                  {"op", name_of(std::min(static_cast<Op>(r.op), Op::other))},
                                  {"offset", r.offset},
                                  {"size", r.size},
                                  {"predicted_ns", r.predicted_ns},
                                  {"p99_ns", r.p99_ns},
                                  {"flags", r.flags},
                                  {"cgroup", r.cgroup}});
    }
    return json;
  }
  const auto batch = client::decode_batch<client::OutcomeRecord>(message.payload);
  json.update({{"sequence", batch.header.sequence}, {"unmatched", Json::array()}});
  for (const client::OutcomeRecord& r : batch.records) {
    if (r.unmatched != 0) {
      json["unmatched"].push_back(r.id);
    } else {
      json["requests"].push_back({{"id", r.id}, {"latency_ns", r.latency_ns}, {"error", r.error}});
    }
  }
  return json;
}

std::string heading(const std::string& kind) {
  if (kind == "summary") return fmt::format("{:<9}{}  predictor", "time", stats_heading());
  if (kind.starts_with("predict")) {
    return fmt::format("{:>10} {:<7} {:>15} {:>9} {:>9} {:>9}  predictor", "id", "op", "offset",
                       "size", "predicted", "p99");
  }
  return kind.starts_with("outcome") ? fmt::format("{:>10} {:>9}", "id", "latency") : kind;
}

std::vector<std::string> lines_of(const std::string& kind, const Json& payload) {
  std::vector<std::string> lines;
  if (kind == "summary") {
    lines.push_back(fmt::format("{:<9}{}  {}", local_time(payload.at("unix_time")),
                                stats_row(payload.at("total")), predictor_label(payload)));
    if (payload.at("dropped") != 0)
      lines.back() += fmt::format(" ({} events dropped)", payload["dropped"].dump());
  } else if (kind == "model") {
    lines.push_back(describe_model(payload));
  } else if (kind == "streams") {
    lines = describe_streams(payload);
  } else if (kind == "placement") {
    lines = describe_placement(payload.at("device"), payload);
  } else if (kind == "episode" || kind == "onset") {
    lines.push_back(fmt::format("{} to {}: {}", local_time(payload.at("start_unix_s")),
                                kind == "onset" ? "now" : local_time(payload.at("end_unix_s")),
                                payload.at("message").get<std::string>()));
  } else if (kind == "blocked") {
    constexpr std::size_t kMostPlaces = 3;
    for (const std::string& place : history::describe_places(payload.at("processes"), kMostPlaces))
      lines.push_back(local_time(payload.at("end_unix_s")) + ": " + place);
  } else if (kind == "alert") {
    for (const Json& alert : payload.at("alerts")) lines.push_back(describe_alert(alert));
    if (lines.empty()) lines.emplace_back("no alerts");
  } else if (kind.starts_with("predict")) {
    for (const Json& r : payload.at("requests")) {
      lines.push_back(fmt::format("{:>10} {:<7} {:>15} {:>9} {:>9} {:>9}  {}", r.at("id").dump(),
                                  r.at("op").get<std::string>(), r.at("offset").dump(),
                                  format_size(r.at("size")), format_duration(r.at("predicted_ns")),
                                  format_duration(r.at("p99_ns")), predictor_label(payload)));
    }
  } else {
    for (const Json& r : payload.at("requests")) {
      lines.push_back(fmt::format("{:>10} {:>9}{}", r.at("id").dump(),
                                  format_duration(r.at("latency_ns")),
                                  r.at("error") == 0 ? "" : "  " + errno_text(r["error"])));
    }
    for (const Json& id : payload.at("unmatched"))
      lines.push_back(fmt::format("{:>10} unmatched", id.dump()));
  }
  return lines;
}

struct Topic {
  std::string kind;
  std::string device;
};

Topic topic_from(const Arguments& arguments) {
  std::string given = arguments.text("topic");
  if (given.ends_with('/')) given.pop_back();
  const std::size_t slash = given.find('/');
  Topic topic{to_lower(given.substr(0, slash)), slash == given.npos ? "" : given.substr(slash + 1)};
  if (std::ranges::count(kKinds, topic.kind) == 0) {
    throw UsageError(fmt::format("{} is not a topic", quote(topic.kind)),
                     fmt::format("there are {}", fmt::join(kKinds, ", ")));
  }
  if (arguments.has("--device")) topic.device = arguments.text("--device");
  if (topic.kind == "blocked" && topic.device == "host") topic.device.clear();
  if (topic.kind == "blocked" && !topic.device.empty())
    throw UsageError("the topic blocked is for the whole host", "name no device");
  return topic;
}

int run_watch(const Arguments& arguments) {
  const auto [kind, device] = topic_from(arguments);
  const std::uint64_t limit =
      arguments.has("--count") ? arguments.count("--count") : ~std::uint64_t{0};
  const Connection connection = connection_from(DaemonSocket::publish, arguments);
  try {
    check_reachable(connection);
  } catch (const Error& error) {
    log::warning("{}; waiting", error.what());
  }
  client::Subscriber subscriber(connection.endpoint, connection.keys);
  for (const std::string& disk : device.empty()
                                     ? std::vector{device}
                                     : names_for_daemon(connection, device, DeviceLevel::disks))
    subscriber.subscribe(kind, disk);
  if (!arguments.has("--json")) print_line(fmt::format("{:<10}{}", "device", heading(kind)));

  std::map<std::string, std::uint64_t> expected;
  bool said_quiet = false;
  for (std::uint64_t shown = 0; shown < limit;) {
    const std::optional<client::Message> message = subscriber.receive(std::chrono::seconds(5));
    if (!message) {
      if (shown == 0 && !std::exchange(said_quiet, true)) {
        log::info("nothing yet from {}; still listening", connection.endpoint);
      }
      continue;
    }
    ++shown;
    const Json payload =
        kind.ends_with(".bin") ? decode_binary(kind, *message) : Json::parse(message->payload);
    const std::uint64_t sequence = payload.at("sequence");
    const std::uint64_t due =
        std::exchange(expected.try_emplace(message->topic, sequence).first->second, sequence + 1);
    if (sequence > due) log::warning("missed {} messages of {}", sequence - due, message->topic);

    std::string text;
    if (arguments.has("--json")) {
      text = payload.dump();
    } else {
      for (const std::string& line : lines_of(kind, payload)) {
        if (!text.empty()) text += '\n';
        text += printable(fmt::format("{:<9} {}", payload.at("device").get<std::string>(), line));
      }
    }
    print_line(text);
  }
  return 0;
}

}  // namespace

Command watch_command() {
  return {
      "watch", "Follow one of the daemon's topics",
      "It waits for a daemon that is not running yet, and says when it has missed messages.",
      with_connection(
          DaemonSocket::publish,
          {{"topic", "TOPIC",
            fmt::format("KIND or KIND/DEVICE; the kinds are {}", fmt::join(kKinds, ", ")),
            "summary"},
           {"--device", "DEVICE", "Only this disk, or those under this partition, volume or path"},
           {"--count", "N", "Stop after this many messages"},
           {"--json", "", "Print each message as a line of JSON"}}),
      run_watch};
}

}  // namespace flashcast::cli
