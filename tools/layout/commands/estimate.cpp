#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "base/text.h"
#include "tools/layout/commands/description_output.h"
#include "tools/layout/commands/runs.h"
#include "tools/layout/from_sql.h"

namespace flashcast::layout {
namespace {

sql::OperatingPoint operating_point_from(const Arguments& arguments) {
  sql::OperatingPoint point{
      static_cast<unsigned>(arguments.count("--concurrency", sql::OperatingPoint::kMostSessions)),
      arguments.number("--throughput", 1e-6, 1e7),
      {},
      arguments.has("--cold")};
  if (arguments.has("--duration"))
    point.seconds = std::chrono::duration<double>(arguments.duration("--duration")).count();
  return point;
}

void override_host_settings(const Arguments& arguments, sql::Settings& settings) {
  const auto take = [&](const char* option, std::uint64_t most, double& setting) {
    if (arguments.has(option)) setting = static_cast<double>(arguments.size(option, most));
  };
  take("--memory", std::uint64_t{1} << 50, settings.page_cache);
  take("--read-ahead", 1 << 30, settings.read_ahead);
  take("--max-request", 1 << 30, settings.largest_request);
}

sql::ScriptOptions script_options_from(const Arguments& arguments) {
  sql::ScriptOptions options{arguments.has("--pgbench")};
  for (const std::string& given : arguments.all("--define")) {
    const std::size_t equals = given.find('=');
    if (equals == given.npos)
      throw UsageError(fmt::format("--define: {} is not NAME=VALUE", quote(given)));
    options.variables[given.substr(0, equals)] = sql::Value::of_text(given.substr(equals + 1));
  }
  return options;
}

}  // namespace

int run_estimate(const Arguments& arguments) {
  const bool from_statistics = arguments.has("--pg-stat-statements");
  if (from_statistics == arguments.has("files"))
    throw UsageError("give a file of statements, or --pg-stat-statements");
  const sql::OperatingPoint point = operating_point_from(arguments);
  DescriptionOutput description(arguments);
  PlannedWorkload planned = plan_on_server(
      arguments.has("--postgres") ? arguments.text("--postgres") : "",
      from_statistics
          ? std::nullopt
          : std::optional(read_scripts(arguments.all("files"), script_options_from(arguments))),
      from_statistics || arguments.has("--skip-unplanned"));
  sql::Settings& settings = planned.catalog.settings;
  override_host_settings(arguments, settings);
  const WorkloadDescription simulated = describe_plans(planned, point);
  description.deliver(simulated, {{"source", "simulated"},
                                  {"seconds", simulated.seconds},
                                  {"transactions", simulated.count},
                                  {"page_cache", settings.page_cache},
                                  {"read_ahead", settings.read_ahead}});
  return 0;
}

}  // namespace flashcast::layout
