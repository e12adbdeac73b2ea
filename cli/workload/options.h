#pragma once

// What the commands that use patterns share.

#include "agent/process/command_line.h"
#include "agent/workload/warehouse.h"
#include "model/report/charts.h"
#include "model/workload/generator.h"

namespace flashcast::cli {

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
workload::Scale scale_from(const Arguments& arguments);
std::uint64_t seed_from(const Arguments& arguments);

/// Of kPatternNames together.
std::vector<workload::Strand> strands_from(const Arguments& arguments);

/// Where reads and writes go over time: a sample of the strands', or points of time and address.
report::Chart draw(std::span<const report::Series> series, const workload::Scale& scale);
report::Chart draw(std::span<const workload::Strand> strands, const workload::Scale& scale);

}  // namespace flashcast::cli
