#include "tools/workload/commands/options.h"

#include <fmt/core.h>

#include "base/error.h"
#include "base/text.h"

namespace flashcast::workload {

std::vector<Option> with_scale(std::vector<Option> options) {
  options.insert(options.end(), {{"--duration", "DURATION", "How long a workload runs", "60s"},
                                 {"--noise", "SHARE",
                                  "Random requests to add to it, as a share of the others", "0"},
                                 {"--seed", "N", "The same seed gives the same requests", "1"},
                                 kPatternsOption});
  return options;
}

Scale scale_from(const Arguments& arguments) {
  const Scale scale{arguments.has("--size") ? arguments.size("--size", Scale::kLargest) : 1U << 30,
                    arguments.duration("--duration").count(), arguments.number("--noise", 0, 10)};
  if (scale.bytes < Scale::kSmallest) throw UsageError("--size: a workload needs at least 1 MiB");
  if (scale.duration_ns > Scale::kLongestNs) throw UsageError("--duration: the limit is 365 days");
  return scale;
}

std::vector<Strand> strands_from(const Arguments& arguments) {
  const Scale scale = scale_from(arguments);
  const Warehouse warehouse(arguments.all("--patterns"));
  std::vector<Pattern> patterns;
  for (const std::string& name : arguments.all("name")) patterns.push_back(warehouse.get(name));
  return strands_of(patterns, scale);
}

}  // namespace flashcast::workload
