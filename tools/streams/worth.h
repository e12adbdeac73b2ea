// Whether streams are worth having, beside what any SSD can be given instead.
#pragma once

#include <optional>
#include <span>
#include <string>

#include "base/json.h"
#include "base/report/report.h"
#include "model/streams/worth.h"
#include "tools/streams/scenario.h"

namespace flashcast::streams {

/// The first spec is `none`. Nothing for a run that is looped or too short to tell.
std::optional<Worth> worth_of(const Scenario& scenario, std::span<const PolicySpec> specs,
                              std::span<const Simulated> results);

/// Says it in sentences. Returns the same as JSON, or null if there is no verdict.
Json add_verdict(const std::optional<Worth>& worth, report::Report& report);
/// Which kinds of write went to which streams, the heaviest first.
Json add_kinds(const Scenario& scenario, const Simulated& result, report::Report& report);

}  // namespace flashcast::streams
