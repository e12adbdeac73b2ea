#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "tools/place/commands/commands.h"
#include "tools/place/commands/options.h"
#include "tools/place/plan_report.h"
#include "tools/place/planning.h"
#include "tools/place/sheets.h"

namespace flashcast::placement {
namespace {

int run_offline(const Arguments& arguments) {
  const Rules rules = rules_from(arguments);
  Findings findings(arguments);
  std::vector<Drive> models = read_drives(arguments.text("disks"));
  const NewPool pool =
      size_new_pool(std::move(models), read_workloads(arguments.text("workloads"), {}), rules);
  Json json = plan_json(pool.plan, pool.workloads, pool.names);
  json["buy"] = pool.to_buy;
  json["algorithm_2"] = plan_summary(pool.by_zones);

  report::Report report("A new pool");
  report::Table buy{{"buy", "how many"}};
  for (const auto& [model, count] : pool.to_buy) buy.rows.push_back({model, fmt::to_string(count)});
  report.table(buy);
  report.paragraph(fmt::format("The zones of Yang et al. alone take {} disks, at {} for a GB.",
                               pool.by_zones.pool.size(),
                               money(total_bill(pool.by_zones.pool).per_gb())));
  add_plan(json, report);
  findings.deliver(report, json);
  return 0;
}

}  // namespace

Command offline_command() {
  return {"offline", "Size a new pool for known workloads",
          "Each row of DISKS.csv is a model that can be pool.to_buy new, as often as needed. All "
          "workloads\nstart together.",
          with_pool({}), run_offline};
}

}  // namespace flashcast::placement
