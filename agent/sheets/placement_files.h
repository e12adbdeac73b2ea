#pragma once

// The files that placement reads. Each reader logs its warnings, and throws on the first error.

#include "model/placement/cost.h"

namespace flashcast::placement {

inline constexpr std::size_t kMostDrives = 100'000;
inline constexpr std::size_t kMostWorkloads = 1'000'000;

inline constexpr const char* kWorkloadsHeading =
    "name,arrival_day,size_gb,iops,write_ratio,write_gb_per_day,sequential_ratio,disk";

std::vector<Drive> read_drives(const std::string& path);

/// Their `disk` must be one of `drives`, in any letter case; with none, it is ignored.
std::vector<Workload> read_workloads(const std::string& path, std::span<const Drive> drives);

/// With the columns sequential_ratio and waf.
std::vector<CurvePoint> read_curve_points(const std::string& path);

}  // namespace flashcast::placement
