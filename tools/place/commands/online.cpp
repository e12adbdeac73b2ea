#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "base/text.h"
#include "tools/place/commands/commands.h"
#include "tools/place/commands/options.h"
#include "tools/place/plan_report.h"

namespace flashcast::placement {
namespace {

int run_online(const Arguments& arguments) {
  const auto& names = kPolicyNames;
  const auto* const name = std::ranges::find(names, to_lower(arguments.text("--policy")));
  if (name == names.end())
    throw UsageError(fmt::format("--policy: {} is none of {}", quote(arguments.text("--policy")),
                                 fmt::join(names, ", ")));
  const Rules rules = rules_from(arguments);
  Findings findings(arguments);
  const auto [drives, workloads] = read_pool(arguments);
  const auto policy = static_cast<PlacementPolicy>(name - names.begin());
  Json json =
      plan_json(place_online(drives, workloads, policy, rules), workloads, names_of(drives));
  json["policy"] = *name;
  report::Report report(fmt::format("Placement by {}", *name));
  add_plan(json, report);
  findings.deliver(report, json);
  return 0;
}

}  // namespace

Command online_command() {
  return {"online", "Place workloads on a pool, one by one as they arrive",
          "A workload that fits nowhere is named, with the reason, and the rest are still placed.",
          with_pool(with_online_rules(
              {{"--policy", "NAME", fmt::format("{}", fmt::join(kPolicyNames, ", ")), "min-tco"}})),
          run_online};
}

}  // namespace flashcast::placement
