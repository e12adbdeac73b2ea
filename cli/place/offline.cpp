#include "model/placement/offline.h"

#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "agent/sheets/placement_files.h"
#include "cli/commands.h"
#include "cli/place/plans.h"

namespace flashcast::cli {
namespace {

int run_offline(const Arguments& arguments) {
  constexpr std::size_t kMostModels = 100;
  constexpr std::size_t kMostToSize = 20'000;
  const placement::Rules rules = rules_from(arguments);
  Findings findings(arguments);
  std::vector<placement::Drive> models = placement::read_drives(arguments.text("disks"));
  const std::vector<placement::Workload> workloads =
      placement::read_workloads(arguments.text("workloads"), {});
  if (models.size() > kMostModels || workloads.size() > kMostToSize)
    throw Error(fmt::format("sizing a pool is limited to {} models and {} workloads", kMostModels,
                            kMostToSize));
  for (placement::Drive& model : models) model.worn_gb = model.written_gb = model.age_days = 0;

  const placement::Plan zoned = size_by_zones(models, workloads, rules);
  const placement::Plan plan = improve(zoned, models, workloads, rules);
  std::map<std::string, std::size_t> bought;
  std::vector<std::string> names;
  for (const placement::Tenancy& tenancy : plan.pool)
    names.push_back(fmt::format("{} #{}", tenancy.drive->name, ++bought[tenancy.drive->name]));
  Json json = plan_json(plan, workloads, names);
  json["buy"] = bought;
  json["algorithm_2"] = plan_summary(zoned);

  report::Report report("A new pool");
  report::Table buy{{"buy", "how many"}};
  for (const auto& [model, count] : bought) buy.rows.push_back({model, fmt::to_string(count)});
  report.table(buy);
  report.paragraph(fmt::format("The paper's zones alone take {} disks, at {} for a GB.",
                               zoned.pool.size(), money(total_bill(zoned.pool).per_gb())));
  add_plan(json, report);
  findings.deliver(report, json);
  return 0;
}

}  // namespace

Command place_offline_command() {
  return {"offline", "Size a new pool for known workloads",
          "Each row of DISKS.csv is a model that can be bought new, as often as needed. All "
          "workloads\nstart together.",
          with_pool({}), run_offline};
}

}  // namespace flashcast::cli
