#include "tools/place/commands/options.h"

#include <fmt/format.h>

#include "base/text.h"
#include "tools/place/sheets.h"

namespace flashcast::placement {

std::vector<Option> with_pool(std::vector<Option> options) {
  options.insert(options.begin(),
                 {{.name = "disks",
                   .value = "DISKS.csv",
                   .help = "name, capacity_gb, iops, capex, opex_per_day, write_limit_gb, worn_gb, "
                           "waf; for a RAID set also raid and disks",
                   .required = true},
                  {.name = "workloads",
                   .value = "WORKLOADS.csv",
                   .help = "name, arrival_day, size_gb, iops, write_ratio, write_gb_per_day, "
                           "sequential_ratio, disk",
                   .required = true}});
  options.insert(options.end(),
                 {{"--max-space", "SHARE", "Fill no drive beyond this", "100%"},
                  {"--max-iops", "SHARE", "Load no drive beyond this", "100%"},
                  {"--horizon", "DURATION",
                   "Retire a drive after this long, such as 1826d (default: when it wears out)"},
                  kReportOption,
                  kJsonOption});
  return options;
}

std::vector<Option> with_online_rules(std::vector<Option> options) {
  options.insert(
      options.end(),
      {{"--max-cost", "PER_GB", "Give a workload to no drive whose own cost would then be higher"},
       {"--warm-up", "",
        "Give each drive one workload before any gets a second, as Yang et al. do (the default)"},
       {"--no-warm-up", "", "Leave a drive idle if the policy prefers that; it still costs money"},
       {"--weights", "LIST",
        "For min-tco-perf: cost, space use, IOPS use, space balance, IOPS balance", "5,1,1,3,3"}});
  return options;
}

double days_from(const Arguments& arguments, const std::string& name) {
  return std::chrono::duration<double>(arguments.duration(name)) / std::chrono::days(1);
}

Rules rules_from(const Arguments& arguments) {
  Rules rules{.most_space = arguments.number("--max-space", 0.01, 1),
              .most_iops = arguments.number("--max-iops", 0.01, 1)};
  if (arguments.has("--horizon")) rules.horizon_days = days_from(arguments, "--horizon");
  if (!arguments.knows("--weights")) return rules;
  if (arguments.has("--max-cost")) rules.most_per_gb = arguments.number("--max-cost", 0, 1e12);
  if (arguments.has("--warm-up") && arguments.has("--no-warm-up"))
    throw UsageError("give --warm-up or --no-warm-up, not both");
  rules.warm_up = !arguments.has("--no-warm-up");
  const std::vector<std::string> words = split_list(arguments.text("--weights"));
  for (std::size_t i = 0; i < rules.weights.size(); ++i) {
    rules.weights[i] =
        words.size() == rules.weights.size() ? parse_number(words[i]).value_or(-1) : -1;
    if (rules.weights[i] < 0 || rules.weights[i] > 1e6)
      throw UsageError("--weights: give five numbers from 0 to a million");
  }
  return rules;
}

GivenPool read_pool(const Arguments& arguments) {
  GivenPool pool{read_drives(arguments.text("disks"))};
  pool.workloads = read_workloads(arguments.text("workloads"), pool.drives);
  check_pool_size(pool.drives.size(), pool.workloads.size());
  return pool;
}

}  // namespace flashcast::placement
