#pragma once

#include "base/json.h"
#include "tools/streams/scenario.h"

namespace flashcast::streams {

Json to_json(const Scenario& scenario);
Json to_json(const PolicySpec& spec);
Json to_json(const Simulated& result);

/// A sentence on the drive.
std::string describe(const Scenario& scenario);

inline constexpr const char* kAllSimulated =
    "Every figure is simulated, and covers the second half of the writes.";

}  // namespace flashcast::streams
