#include "tools/place/policy_comparison.h"

#include <fmt/format.h>

#include <map>
#include <nlohmann/json.hpp>

#include "base/report/charts.h"
#include "base/text.h"
#include "tools/place/plan_report.h"
#include "tools/place/planning.h"

namespace flashcast::placement {
namespace {

constexpr const char* kBestPossible = "best possible";

void add_cheapest(const Json& comparison, report::Report& report) {
  constexpr std::size_t kMostDisks = 40;
  constexpr std::size_t kWidestList = 44;
  const Json& plan = comparison.at("cheapest");
  const std::string policy = plan.at("policy");
  report.prose(fmt::format(
      "The cheapest placement {} costs {} for each GB that is written, and places {} of the {} "
      "workloads:",
      policy == kBestPossible ? "of all that are possible" : "is by " + policy + ". It",
      money(plan.at("tco_per_gb")), plan.at("placed").dump(), comparison.at("workloads").dump()));
  struct Tenants {
    std::string names;
    std::size_t more = 0;
  };
  std::map<std::string, Tenants> by_disk;
  for (const auto& [workload, disk] : plan.at("assignments").items()) {
    Tenants& tenants = by_disk[disk];
    if (!tenants.names.empty() && tenants.names.size() + workload.size() > kWidestList) {
      ++tenants.more;
    } else {
      tenants.names += (tenants.names.empty() ? "" : ", ") + workload;
    }
  }
  report::Table table{{"disk", "wears out", "workloads"}};
  bool is_cut = plan.at("disks").size() > kMostDisks;
  for (const auto& [name, disk] : plan["disks"].items()) {
    if (table.rows.size() == kMostDisks) break;
    const auto& [names, more] = by_disk[name];
    is_cut |= more > 0;
    table.rows.push_back(
        {name,
         disk.contains("wear_out_day") ? "day " + report::decimal(disk["wear_out_day"], 0) : "-",
         more > 0 ? fmt::format("{} and {} more", names, more) : (names.empty() ? "none" : names)});
  }
  report.table(table);
  if (is_cut || !plan.at("unplaced").empty())
    report.prose("--json gives every workload's disk, or the reason that it has none.");
  for (const Json& warning : plan.at("warnings"))
    report.prose("Note: " + warning.get<std::string>() + ".");
}

void add_policies(const Json& comparison, report::Report& report) {
  const Json& cheapest = comparison.at("cheapest");
  const double least = cheapest.at("tco_per_gb");
  report::Table table{
      {"policy", "per GB", "extra", "placed", "disks", "space", "skew", "IOPS", "skew"}};
  std::array<std::vector<report::Bar>, 2> bars;
  const auto add_row = [&](const std::string& name, const Json& plan) {
    const double per_gb = plan.at("tco_per_gb");
    report::Row row{name, money(per_gb),
                    plan.at("placed") == cheapest["placed"]
                        ? report::percent(least > 0 ? per_gb / least - 1 : 0)
                        : "-",
                    plan["placed"].dump(), plan.at("disks_used").dump()};
    for (const char* key : {"space_utilization", "iops_utilization"})
      row.insert(row.end(), {report::percent(plan.at(key)["mean"]),
                             report::decimal(plan[key]["variation"], 2)});
    bars[0].push_back({name, per_gb, row[1]});
    bars[1].push_back({name, plan["space_utilization"]["variation"], row[6]});
    table.rows.push_back(std::move(row));
  };
  if (comparison.contains("best")) add_row(kBestPossible, comparison["best"]);
  for (const auto& [name, plan] : comparison.at("policies").items()) add_row(name, plan);

  report.heading("Every policy");
  report.table(table);
  report.table({{},
                {{"per GB", "The disks' prices and upkeep, over all the GB written"},
                 {"extra", "Over the cheapest; a dash if it places fewer workloads"},
                 {"placed, disks", "The workloads that found a disk, and the disks that got any"},
                 {"space, IOPS", "The mean share of a disk's capacity that is in use"},
                 {"skew", "That share's deviation over its mean; 0 is even"}}});
  if (comparison.contains("best") &&
      comparison["best"].at("disks_used") < comparison["policies"].front().at("disks_used"))
    report.prose(
        "The best possible leaves a disk idle. Unless --no-warm-up is given, a policy must give "
        "each disk a workload first.");
  report.prose(
      "The costs are modelled from the write amplification and prices in the disks' file.");
  report.figure(report::bar_chart(bars[0]), "The cost of each GB that is written.");
  report.figure(report::bar_chart(bars[1]),
                "How unevenly the disks are filled: the deviation over the mean.");
}

}  // namespace

Json compare_placement_policies(std::span<const Drive> drives, std::span<const Workload> workloads,
                                const Rules& rules) {
  std::vector<std::pair<const char*, Plan>> plans(kPolicyNames.size());
  place_by_every_policy(drives, workloads, rules, [&](PlacementPolicy policy, const Plan& plan) {
    const auto index = static_cast<std::size_t>(policy);
    plans[index] = {kPolicyNames[index], plan};
  });
  Json json{{"workloads", workloads.size()}};
  for (const auto& [name, plan] : plans) json["policies"][name] = plan_summary(plan);
  if (std::optional<Plan> best = place_best(drives, workloads, rules)) {
    json["best"] = plan_summary(*best);
    const double least = json["best"]["tco_per_gb"];
    json["best"]["gap_to_best"] = 0.0;
    for (Json& plan : json["policies"])
      plan["gap_to_best"] = least > 0 ? plan["tco_per_gb"].get<double>() / least - 1 : 0;
    plans.emplace_back(kBestPossible, std::move(*best));
  }
  const auto& [name, cheapest] = *std::ranges::min_element(plans, {}, [](const auto& named) {
    return std::pair(named.second.unplaced.size(), total_bill(named.second.pool).per_gb());
  });
  json["cheapest"] = plan_json(cheapest, workloads, names_of(drives));
  json["cheapest"]["policy"] = name;
  return json;
}

report::Report policy_comparison_report(const Json& comparison) {
  report::Report report(fmt::format("{} workloads on {} disks", comparison.at("workloads").dump(),
                                    comparison.at("cheapest").at("disks").size()));
  add_cheapest(comparison, report);
  add_policies(comparison, report);
  return report;
}

}  // namespace flashcast::placement
