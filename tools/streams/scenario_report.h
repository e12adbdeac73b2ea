#pragma once

#include "base/json.h"
#include "base/report/report.h"
#include "tools/streams/scenario.h"

namespace flashcast::streams {

Json to_json(const Scenario& scenario);
Json to_json(const PolicySpec& spec);
/// Adds the scenarios' to those that `json` has, and shows them all.
void add_warnings(std::span<const Scenario> scenarios, std::span<const PolicySpec> specs,
                  report::Report& report, Json& json);
Json to_json(const Simulated& result);

/// A sentence on the drive.
std::string describe(const Scenario& scenario);

inline constexpr const char* kAllSimulated =
    "Every figure is simulated, and covers the second half of the writes.";

}  // namespace flashcast::streams
