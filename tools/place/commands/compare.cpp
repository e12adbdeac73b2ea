#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "base/report/charts.h"
#include "tools/place/commands/commands.h"
#include "tools/place/commands/options.h"
#include "tools/place/plan_report.h"
#include "tools/place/planning.h"

namespace flashcast::placement {
namespace {

int run_comparison(const Arguments& arguments) {
  const Rules rules = rules_from(arguments);
  Findings findings(arguments);
  const GivenPool pool = read_pool(arguments);
  const std::vector<Drive>& drives = pool.drives;
  const std::vector<Workload>& workloads = pool.workloads;
  std::vector<Json> summaries(kPolicyNames.size());
  place_by_every_policy(drives, workloads, rules, [&](PlacementPolicy policy, const Plan& plan) {
    summaries[static_cast<std::size_t>(policy)] = plan_summary(plan);
  });
  Json json{{"workloads", workloads.size()}};
  for (std::size_t i = 0; i < summaries.size(); ++i)
    json["policies"][kPolicyNames[i]] = summaries[i];
  const std::optional<Plan> best = place_best(drives, workloads, rules);
  if (best) json["best"] = plan_summary(*best);
  const Json& yardstick = best ? json["best"] : summaries.front();
  const double least = yardstick["tco_per_gb"];
  const std::size_t most_placed = yardstick["placed"];

  report::Table table{{"policy", "per GB", best ? "over the best" : "over min-tco", "placed",
                       "disks", "space", "its variation", "IOPS", "its variation"}};
  std::array<std::vector<report::Bar>, 2> bars;
  const auto add_row = [&](const std::string& name, Json& plan) {
    const double per_gb = plan["tco_per_gb"];
    const double gap = least > 0 ? per_gb / least - 1 : 0;
    if (best) plan["gap_to_best"] = gap;
    report::Row row{name, money(per_gb), plan["placed"] == most_placed ? report::percent(gap) : "-",
                    plan["placed"].dump(), plan["disks_used"].dump()};
    for (const char* key : {"space_utilization", "iops_utilization"})
      row.insert(row.end(),
                 {report::percent(plan[key]["mean"]), report::decimal(plan[key]["variation"], 2)});
    bars[0].push_back({name, per_gb, row[1]});
    bars[1].push_back({name, plan["space_utilization"]["variation"], row[6]});
    table.rows.push_back(std::move(row));
  };
  if (best) add_row("best possible", json["best"]);
  for (const char* name : kPolicyNames) add_row(name, json["policies"][name]);

  report::Report report(fmt::format("{} workloads on {} disks", workloads.size(), drives.size()));
  report.table(table);
  report.paragraph("Costs compare fairly only between rows that place the same workloads.");
  report.figure(report::bar_chart(bars[0]), "The cost of each GB that is written.");
  report.figure(report::bar_chart(bars[1]),
                "How unevenly the disks are filled: the deviation over the mean.");
  findings.deliver(report, json);
  return 0;
}

}  // namespace

Command compare_command() {
  return {"compare", "Show every online policy side by side",
          "If the pool is small enough to try every assignment, the best one is shown too.",
          with_pool(with_online_rules({})), run_comparison};
}

}  // namespace flashcast::placement
