#include "cli/past.h"

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>
#include <set>

#include "base/error.h"
#include "base/process/clock.h"
#include "base/text.h"
#include "history/time_window.h"

namespace flashcast::cli {

Json request_about_past(const std::string& command, const Arguments& arguments) {
  if (arguments.has("--since") && arguments.has("--from"))
    throw UsageError("give --since or --from, not both");
  Json request{{"command", command}};
  if (command != "blocked" && arguments.has("--device")) {
    const std::vector<std::string> names =
        names_for_daemon(connection_from(DaemonSocket::control, arguments),
                         arguments.text("--device"), DeviceLevel::as_given);
    request["device"] = names.size() == 1 ? Json(names[0]) : Json(names);
  }
  if (arguments.has("--since"))
    request["seconds"] = std::clamp(
        std::chrono::duration<double>(arguments.duration("--since")).count(), 0.001, 1e9);
  const TimeWindow window(arguments);
  const std::int64_t now_ns = unix_nanoseconds();
  if (const auto start_ns = window.start_before(now_ns))
    request["start_unix_s"] = static_cast<double>(*start_ns) / 1e9;
  if (const auto end_ns = window.end_before(now_ns))
    request["end_unix_s"] = static_cast<double>(*end_ns) / 1e9;
  return request;
}

std::size_t row_limit(const Arguments& arguments) {
  if (arguments.has("--limit")) return arguments.count("--limit", 100'000);
  return arguments.has("--json") ? 1000 : 20;
}

std::string describe_span(const Json& coverage) {
  const double start_s = coverage.at("start_unix_s");
  const double end_s = coverage.at("end_unix_s");
  const double observed_s = coverage.value("observed_seconds", end_s - start_s);
  const bool has_gaps = observed_s < 0.95 * (end_s - start_s) - 2;
  return local_time(std::llround(start_s)) + " to " + local_time(std::llround(end_s)) +
         (has_gaps ? ", traced for " + format_duration(1e9 * observed_s) : "");
}

Json fetch_timeline(const Connection& connection, Json request, const Json& answer) {
  double start_s = answer.at("start_unix_s");
  const double end_s = answer.at("end_unix_s");
  // The time before any drive was traced would only be blank.
  double traced_from_s = end_s - 1;
  for (const Json& device : answer.at("coverage"))
    traced_from_s = std::min(traced_from_s, device.value("traced_from_unix_s", start_s));
  start_s = std::max(start_s, std::floor(traced_from_s));
  request.update({{"command", "history"},
                  {"start_unix_s", start_s},
                  {"end_unix_s", end_s},
                  {"columns", static_cast<int>(std::clamp(end_s - start_s, 1.0, 360.0))}});
  // An episode may be a volume's, which is only given when it is asked for.
  std::set<std::string> devices;
  for (const auto& [name, coverage] : answer["coverage"].items()) devices.insert(name);
  for (const Json& episode : answer.at("episodes")) devices.insert(episode.at("device"));
  if (devices.size() > answer["coverage"].size() || request.contains("device"))
    request["device"] = devices;
  return ask_daemon(connection, request);
}

}  // namespace flashcast::cli
