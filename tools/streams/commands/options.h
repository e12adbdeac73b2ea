#pragma once

// What `streams simulate`, `compare` and `tune` share.

#include <string>
#include <vector>

#include "tools/common/findings.h"
#include "tools/streams/scenario_report.h"

namespace flashcast::streams {

/// The traces, then `options`, then the flags that describe the drive and the report.
std::vector<Option> with_drive(std::vector<Option> options);

inline const Option kParametersOption{
    "--parameters", "LIST", "The policy's own, such as chunk_size_sector=2048,decay_sec=300"};

PolicySpec policy_from(const std::string& kind, const Arguments& arguments);

std::vector<Scenario> load_scenarios(const Arguments& arguments);

}  // namespace flashcast::streams
