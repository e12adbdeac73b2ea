#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "agent/placement/placement_report.h"
#include "base/io/terminal.h"
#include "tools/common/findings.h"
#include "tools/place/commands/commands.h"
#include "tools/place/sheets.h"
#include "tools/place/trace_profile.h"
#include "trace/trace_options.h"

namespace flashcast::placement {
namespace {

int run_profile(const Arguments& arguments) {
  std::vector<Workload> workloads;
  const auto name =
      arguments.has("--name") ? std::optional(arguments.text("--name")) : std::nullopt;
  std::vector<std::vector<std::string>> warnings;  // Of each workload's trace.
  for (const std::string& path : arguments.all("trace")) {
    Trace trace(path, trace_options_from(arguments));
    std::ranges::move(profile_trace(trace, name, arguments.has("--by-cgroup")),
                      std::back_inserter(workloads));
    warnings.resize(workloads.size(), trace.warnings());
  }
  make_names_unique(workloads);
  Json json = Json::array();
  for (const Workload& each : workloads) {
    json.push_back({{"name", each.name}});
    json.back().update(workload_json(each));
    if (const auto& own = warnings[json.size() - 1]; !own.empty()) json.back()["warnings"] = own;
  }
  print_line(arguments.has("--json") ? to_indented_text(json) : workloads_csv(workloads));
  return 0;
}

}  // namespace

Command profile_command() {
  return {
      "profile", "Turn traces into rows of a workloads file",
      "Each device of each trace gives a row. Its size is the working set, and its IOPS are those "
      "of\nthe busiest five minutes.",
      with_trace(Traces::several, {{"--name", "NAME", "For the row (default: the file's)"},
                                   {"--by-cgroup", "", "Give a row for each cgroup of a recording"},
                                   kJsonOption}),
      run_profile};
}

}  // namespace flashcast::placement
