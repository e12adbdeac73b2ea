#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "base/text.h"
#include "tools/place/commands/commands.h"
#include "tools/place/commands/options.h"
#include "tools/place/plan_report.h"
#include "tools/place/planning.h"
#include "tools/place/sheets.h"

namespace flashcast::placement {
namespace {

Rules zone_rules_from(const Arguments& arguments) {
  Rules rules = rules_from(arguments);
  rules.most_zone_imbalance = arguments.number("--max-imbalance", 0, 100);
  if (!arguments.has("--zones")) return rules;
  for (const std::string& word : split_list(arguments.text("--zones")))
    rules.zones.push_back(parse_number(word).value_or(-1));
  std::ranges::sort(rules.zones);
  if (rules.zones.empty() || rules.zones.size() > 100 || rules.zones.front() <= 0 ||
      rules.zones.back() > 1)
    throw UsageError(
        "--zones: give up to 100 sequential ratios above 0 and up to 1, such as 0.3,0.6");
  return rules;
}

int run_offline(const Arguments& arguments) {
  const Rules rules = zone_rules_from(arguments);
  Findings findings(arguments);
  std::vector<Drive> models = read_drives(arguments.text("disks"));
  const NewPool pool =
      size_new_pool(std::move(models), read_workloads(arguments.text("workloads"), {}), rules);
  Json json = plan_json(pool.plan, pool.workloads, pool.names);
  json["buy"] = pool.to_buy;
  json["algorithm_2"] = plan_summary(pool.by_zones);
  json["algorithm_2"]["zone_thresholds"] = pool.by_zones.thresholds;

  report::Report report("A new pool");
  report::Table buy{{"buy", "how many"}};
  for (const auto& [model, count] : pool.to_buy) buy.rows.push_back({model, fmt::to_string(count)});
  report.table(buy);
  const std::vector<double>& thresholds = pool.by_zones.thresholds;
  report.paragraph(
      fmt::format("Yang et al.'s algorithm alone, with {}, takes {} disks, at {} for a GB.",
                  thresholds.empty() ? "one zone"
                                     : fmt::format("zones that part at sequential ratios of {:.3g}",
                                                   fmt::join(thresholds, ", ")),
                  pool.by_zones.pool.size(), money(total_bill(pool.by_zones.pool).per_gb())));
  add_plan(json, report);
  findings.deliver(report, json);
  return 0;
}

}  // namespace

Command offline_command() {
  return {"offline", "Size a new pool for known workloads",
          "Each row of DISKS.csv is a model that can be bought new, as often as needed. All "
          "workloads\nstart together.",
          with_pool({{"--zones", "RATIOS",
                      "The sequential ratios at which zones of drives part (default: the cheapest "
                      "of several)"},
                     {"--max-imbalance", "SHARE",
                      "Use one zone if the zones' write rates vary by more, as deviation over mean",
                      "0.1346"}}),
          run_offline};
}

}  // namespace flashcast::placement
