#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "agent/process/parallel.h"
#include "cli/commands.h"
#include "cli/place/plans.h"
#include "model/report/charts.h"

namespace flashcast::cli {
namespace {

int run_comparison(const Arguments& arguments) {
  const placement::Rules rules = rules_from(arguments);
  Findings findings(arguments);
  const GivenPool pool = read_pool(arguments);
  const std::vector<placement::Drive>& drives = pool.drives;
  const std::vector<placement::Workload>& workloads = pool.workloads;
  std::vector<Json> summaries(placement::kPolicyNames.size());
  {
    Progress progress("placing");
    in_parallel(summaries.size(), [&](std::size_t i, bool is_caller) {
      if (is_caller) progress.report(placement::kPolicyNames[i]);
      summaries[i] =
          plan_summary(place_online(drives, workloads, static_cast<placement::Policy>(i), rules));
    });
  }
  Json json{{"workloads", workloads.size()}};
  for (std::size_t i = 0; i < summaries.size(); ++i)
    json["policies"][placement::kPolicyNames[i]] = summaries[i];
  const std::optional<placement::Plan> best = place_best(drives, workloads, rules);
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
  for (const char* name : placement::kPolicyNames) add_row(name, json["policies"][name]);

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

Command place_compare_command() {
  return {"compare", "Show every online policy side by side",
          "If the pool is small enough to try every assignment, the best one is shown too.",
          with_pool(with_online_rules({})), run_comparison};
}

}  // namespace flashcast::cli
