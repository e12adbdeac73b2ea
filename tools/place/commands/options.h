#pragma once

// What the commands that place workloads share.

#include "tools/common/findings.h"
#include "tools/place/online.h"

namespace flashcast::placement {

/// The two files, then `options`, then the limits, --report and --json.
std::vector<Option> with_pool(std::vector<Option> options);
/// `options`, and those that only online policies have.
std::vector<Option> with_online_rules(std::vector<Option> options);
Rules rules_from(const Arguments& arguments);
double days_from(const Arguments& arguments, const std::string& name);

struct GivenPool {
  std::vector<Drive> drives;
  std::vector<Workload> workloads;
};

/// The two files, for the online policies.
GivenPool read_pool(const Arguments& arguments);

}  // namespace flashcast::placement
