#pragma once

// The files that only planning reads. Each reader logs its warnings, and throws on the first error.

#include <span>
#include <string>
#include <vector>

#include "agent/placement/drive_sheet.h"
#include "tools/place/curve_fit.h"

namespace flashcast::placement {

inline constexpr std::size_t kMostWorkloads = 1'000'000;

/// Their `disk` must be one of `drives`, in any letter case; with none, it is ignored.
std::vector<Workload> read_workloads(const std::string& path, std::span<const Drive> drives);
/// What `read_workloads` reads, without a last line end. Each arrives on day 0, on no disk.
std::string workloads_csv(std::span<const Workload> workloads);

/// With the columns sequential_ratio and waf.
std::vector<CurvePoint> read_curve_points(const std::string& path);

}  // namespace flashcast::placement
