#pragma once

// What the commands that use patterns share.

#include "tools/common/flags.h"
#include "tools/workload/generator.h"
#include "tools/workload/warehouse.h"

namespace flashcast::workload {

inline const Option kPatternsOption{
    .name = "--patterns",
    .value = "DIR",
    .help = "A folder with pattern files of your own; may be repeated",
    .repeatable = true};

inline const Option kPatternNames{
    .name = "name",
    .value = "NAME",
    .help = "A pattern, an application, or a pattern file that ends in .toml",
    .required = true,
    .repeatable = true};
inline const Option kCoveredSizeOption{"--size", "SIZE", "How much of a drive it covers", "1GiB"};

/// `options`, then --duration, --noise, --seed and --patterns. The caller has its own --size.
std::vector<Option> with_scale(std::vector<Option> options);

/// 1 GiB unless --size says otherwise.
Scale scale_from(const Arguments& arguments);

/// Of kPatternNames together.
std::vector<Strand> strands_from(const Arguments& arguments);

}  // namespace flashcast::workload
