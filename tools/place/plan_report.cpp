#include "tools/place/plan_report.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <functional>
#include <nlohmann/json.hpp>

#include "base/process/log.h"
#include "base/report/charts.h"
#include "base/text.h"

namespace flashcast::placement {
namespace {

/// Adding a key to an ordered object searches it first, which 100,000 keys cannot afford.
void append_key(Json& object, const std::string& key, Json value) {
  object.get_ref<Json::object_t&>().emplace_back(key, std::move(value));
}

Json spread_of(std::span<const Tenancy> pool, const std::function<double(const Tenancy&)>& share) {
  double sum = 0;
  double squares = 0;
  for (const Tenancy& tenancy : pool) {
    sum += share(tenancy);
    squares += share(tenancy) * share(tenancy);
  }
  const auto count = static_cast<double>(pool.size());
  if (sum == 0) return {{"mean", 0.0}, {"variation", 0.0}};
  return {{"mean", sum / count},
          {"variation", std::sqrt(std::max(count * squares - sum * sum, 0.0)) / sum}};
}

Json tenancy_json(const Tenancy& tenancy) {
  const Bill bill = tenancy.bill();
  Json json{{"workloads", tenancy.workloads},
            {"size_gb", tenancy.size_gb},
            {"iops", tenancy.iops},
            {"space_utilization", tenancy.size_gb / tenancy.drive->capacity_gb},
            {"iops_utilization", tenancy.iops / tenancy.drive->iops},
            {"write_gb_per_day", tenancy.offered_gb_per_day},
            {"sequential_ratio", tenancy.sequential_ratio()},
            {"waf", tenancy.write_amplification()},
            {"waf_source", tenancy.drive->curve_from},
            {"tco", bill.cost},
            {"written_gb", bill.written_gb},
            {"tco_per_gb", bill.per_gb()}};
  if (const std::optional<double> day = tenancy.wear_out_day()) json["wear_out_day"] = *day;
  return json;
}

}  // namespace

Json plan_summary(const Plan& plan) {
  const Bill bill = total_bill(plan.pool);
  return {{"tco_per_gb", bill.per_gb()},
          {"tco", bill.cost},
          {"written_gb", bill.written_gb},
          {"tco_per_day", bill.days > 0 ? bill.cost / bill.days : 0},
          {"placed", plan.drives.size() - plan.unplaced.size()},
          {"disks_used",
           std::ranges::count_if(plan.pool, [](const Tenancy& t) { return t.workloads > 0; })},
          {"space_utilization",
           spread_of(plan.pool, [](const Tenancy& t) { return t.size_gb / t.drive->capacity_gb; })},
          {"iops_utilization",
           spread_of(plan.pool, [](const Tenancy& t) { return t.iops / t.drive->iops; })}};
}

Json plan_json(const Plan& plan, std::span<const Workload> workloads,
               std::span<const std::string> names) {
  Json assignments = Json::object();
  Json unplaced = Json::object();
  Json disks = Json::object();
  std::vector<std::string> warnings;
  for (std::size_t i = 0; i < workloads.size(); ++i) {
    if (plan.drives[i]) append_key(assignments, workloads[i].name, names[*plan.drives[i]]);
  }
  for (const auto& [index, reason] : plan.unplaced)
    append_key(unplaced, workloads[index].name, reason);
  for (std::size_t i = 0; i < names.size(); ++i) {
    const Tenancy& tenancy = plan.pool[i];
    append_key(disks, names[i], tenancy_json(tenancy));
    if (!tenancy.has_space({}) || !tenancy.has_iops({}))
      warnings.push_back(quote(names[i]) + " is over its limit with what it already has");
    if (tenancy.drive->worn_gb >= tenancy.drive->write_limit_gb)
      warnings.push_back(quote(names[i]) + " is worn out");
  }
  for (const std::size_t i : plan.stranded)
    warnings.push_back(
        quote(workloads[i].name) +
        " is on a disk that is worn out when it arrives, so its writes are not counted");
  if (std::ranges::any_of(plan.pool, [](const Tenancy& t) { return t.bill().days > 36'500; }))
    warnings.emplace_back(
        "a disk lasts over 100 years, and its upkeep is counted for all of them; set --horizon");
  if (const auto idle = std::ranges::count(plan.pool, 0U, &Tenancy::workloads); idle > 0) {
    warnings.push_back(
        fmt::format("{} of the {} disks have no workload; their price is counted, and their upkeep "
                    "for {:g} days",
                    idle, plan.pool.size(), std::min(kUnwrittenDays, plan.pool[0].horizon_days)));
  }
  Json json = plan_summary(plan);
  if (json["written_gb"] == 0)
    warnings.emplace_back("no write is counted, so the cost for each GB is given as 0");
  json["assignments"] = std::move(assignments);
  json["unplaced"] = std::move(unplaced);
  json["disks"] = std::move(disks);
  json["warnings"] = warnings;
  return json;
}

void add_plan(const Json& plan, report::Report& report) {
  constexpr std::size_t kMostShown = 20;
  report.paragraph(fmt::format("A GB written costs {}: {} in all, for {} GB.",
                               money(plan["tco_per_gb"]), money(plan["tco"]),
                               format_count(plan["written_gb"])));
  for (std::size_t i = 0; i < plan["warnings"].size(); ++i) {
    const std::string warning = plan["warnings"][i];
    log::warning("{}", warning);
    if (i < kMostShown) report.prose(fmt::format("Warning: {}.", warning));
  }
  report::Table disks{{"disk", "workloads", "space", "IOPS", "GB a day", "sequential",
                       "amplification", "from", "wears out on day", "per GB"}};
  std::vector<report::Bar> lives;
  for (const auto& [name, disk] : plan["disks"].items()) {
    const double day = disk.value("wear_out_day", -1.0);
    disks.rows.push_back(
        {name, disk["workloads"].dump(), report::percent(disk["space_utilization"]),
         report::percent(disk["iops_utilization"]), report::decimal(disk["write_gb_per_day"], 1),
         report::percent(disk["sequential_ratio"]), report::decimal(disk["waf"], 2),
         disk["waf_source"], day < 0 ? "-" : report::decimal(day, 0), money(disk["tco_per_gb"])});
    if (day >= 0 && lives.size() < 2 * kMostShown)
      lives.push_back({name, day, report::decimal(day, 0)});
  }
  report.table(disks);
  if (!lives.empty())
    report.figure(report::bar_chart(lives), "The day on which each disk wears out.");
  report::Table placed{{"workload", "disk"}};
  for (const auto& [name, disk] : plan["assignments"].items()) placed.rows.push_back({name, disk});
  if (!placed.rows.empty()) report.table(placed);
  report::Table unplaced{{"not placed", "because"}};
  for (const auto& [name, reason] : plan["unplaced"].items()) {
    unplaced.rows.push_back({name, reason});
    if (unplaced.rows.size() <= kMostShown)
      log::warning("{} fits nowhere: {}", quote(name), reason.get<std::string>());
  }
  if (unplaced.rows.size() > kMostShown)
    log::warning("{} workloads in all fit nowhere", unplaced.rows.size());
  if (!unplaced.rows.empty()) report.table(unplaced);
}

std::vector<std::string> names_of(std::span<const Drive> drives) {
  std::vector<std::string> names(drives.size());
  std::ranges::transform(drives, names.begin(), &Drive::name);
  return names;
}

std::string money(double value) {
  if (value <= 0) return "-";
  return report::decimal(value,
                         std::clamp(2 - static_cast<int>(std::floor(std::log10(value))), 0, 15));
}

}  // namespace flashcast::placement
