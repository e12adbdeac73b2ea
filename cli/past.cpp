#include "cli/past.h"

#include <filesystem>
#include <nlohmann/json.hpp>

#include "base/error.h"
#include "base/process/clock.h"
#include "tools/common/time_window.h"

namespace flashcast::cli {

Json request_about_past(const std::string& command, const Arguments& arguments) {
  if (arguments.has("--since") && arguments.has("--from"))
    throw UsageError("give --since or --from, not both");
  Json request{{"command", command}};
  if (arguments.has("--device"))
    request["device"] = std::filesystem::path(arguments.text("--device")).filename();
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

}  // namespace flashcast::cli
