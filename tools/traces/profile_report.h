#pragma once

#include "base/json.h"
#include "base/report/report.h"
#include "tools/traces/profile.h"

namespace flashcast {

Json to_json(const std::string& device, const WorkloadProfile& profile, bool has_times);
void add_tables(const WorkloadProfile& profile, bool has_times, report::Report& report);
/// The heaviest processes, files and cgroups.
void add_sources(const WorkloadProfile& profile, Json& json, report::Report& report);
void add_figures(const WorkloadProfile& profile, report::Report& report);

}  // namespace flashcast
