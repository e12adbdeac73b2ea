#pragma once

#include "cli/offline.h"
#include "model/workload/profile.h"

namespace flashcast::cli {

Json to_json(const std::string& device, const WorkloadProfile& profile);
void add_tables(const WorkloadProfile& profile, report::Report& report);
void add_figures(const WorkloadProfile& profile, report::Report& report);

}  // namespace flashcast::cli
