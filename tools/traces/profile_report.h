#pragma once

#include "base/json.h"
#include "base/report/report.h"
#include "tools/traces/profile.h"

namespace flashcast {

Json to_json(const std::string& device, const WorkloadProfile& profile);
void add_tables(const WorkloadProfile& profile, report::Report& report);
void add_figures(const WorkloadProfile& profile, report::Report& report);

}  // namespace flashcast
