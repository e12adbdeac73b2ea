#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "cli/commands.h"
#include "cli/place/plans.h"
#include "model/text.h"

namespace flashcast::cli {
namespace {

int run_online(const Arguments& arguments) {
  const auto& names = placement::kPolicyNames;
  const auto* const name = std::ranges::find(names, to_lower(arguments.text("--policy")));
  if (name == names.end())
    throw UsageError(fmt::format("--policy: {} is none of {}", quote(arguments.text("--policy")),
                                 fmt::join(names, ", ")));
  const placement::Rules rules = rules_from(arguments);
  Findings findings(arguments);
  const auto [drives, workloads] = read_pool(arguments);
  const auto policy = static_cast<placement::Policy>(name - names.begin());
  Json json =
      plan_json(place_online(drives, workloads, policy, rules), workloads, names_of(drives));
  json["policy"] = *name;
  report::Report report(fmt::format("Placement by {}", *name));
  add_plan(json, report);
  findings.deliver(report, json);
  return 0;
}

}  // namespace

Command place_online_command() {
  return {"online", "Place workloads on a pool, one by one as they arrive",
          "A workload that fits nowhere is named, with the reason, and the rest are still placed.",
          with_pool(with_online_rules(
              {{"--policy", "NAME", fmt::format("{}", fmt::join(placement::kPolicyNames, ", ")),
                "min-tco"}})),
          run_online};
}

}  // namespace flashcast::cli
