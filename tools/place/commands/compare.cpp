#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "tools/place/commands/commands.h"
#include "tools/place/commands/options.h"
#include "tools/place/policy_comparison.h"

namespace flashcast::placement {
namespace {

int run_comparison(const Arguments& arguments) {
  const Rules rules = rules_from(arguments);
  Findings findings(arguments);
  const GivenPool pool = read_pool(arguments);
  const Json json = compare_placement_policies(pool.drives, pool.workloads, rules);
  findings.deliver(policy_comparison_report(json), json);
  return 0;
}

}  // namespace

Command compare_command() {
  return {"compare", "Find the cheapest placement, and show every online policy side by side",
          "If the pool is small enough to try every assignment, the best one is shown too.",
          with_pool(with_online_rules({})), run_comparison};
}

}  // namespace flashcast::placement
