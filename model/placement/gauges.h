#pragma once

// The metrics that carry a measured drive from its daemon to whoever plans for a fleet.

#include <array>

#include "model/placement/hints.h"

namespace flashcast::placement {

template <typename Subject>
struct Gauge {
  const char* name;
  const char* help;
  double Subject::*field;
  double scale = 1;  ///< From the field's unit to the metric's.
};

inline constexpr double kGbBytes = 1e9;
inline constexpr double kDaySeconds = 86'400;

inline constexpr auto kDriveGauges = std::to_array<Gauge<MeasuredDrive>>({
    {"flashcast_placement_capacity_bytes", "The drive's size.", &Drive::capacity_gb, kGbBytes},
    {"flashcast_placement_iops_limit", "The requests a second that it can take.", &Drive::iops},
    {"flashcast_placement_capex", "Its price.", &Drive::capex},
    {"flashcast_placement_opex_per_second", "Its upkeep.", &Drive::opex_per_day, 1 / kDaySeconds},
    {"flashcast_placement_write_limit_bytes", "The writes that its flash can take.",
     &Drive::write_limit_gb, kGbBytes},
    {"flashcast_placement_worn_bytes", "The writes that its flash has taken.", &Drive::worn_gb,
     kGbBytes},
    {"flashcast_placement_written_bytes", "The writes that the host has sent it.",
     &Drive::written_gb, kGbBytes},
    {"flashcast_placement_age_seconds", "Its time in service.", &Drive::age_days, kDaySeconds},
    {"flashcast_placement_read_latency_seconds", "Predicted for 4 KiB; 0 if unknown.",
     &MeasuredDrive::read_ns, 1e-9},
    {"flashcast_placement_write_latency_seconds", "Predicted for 4 KiB; 0 if unknown.",
     &MeasuredDrive::write_ns, 1e-9},
});

// Older daemons lack these two.
inline constexpr const char* kObservedGauge = "flashcast_placement_observed_seconds";
inline constexpr const char* kSolidStateGauge = "flashcast_placement_solid_state";

/// One metric, whose label `term` has these names.
inline constexpr const char* kCurveGauge = "flashcast_placement_waf_curve";
inline constexpr auto kCurveTerms = std::to_array<std::pair<const char*, double Curve::*>>({
    {"random", &Curve::random},
    {"slope", &Curve::slope},
    {"turn", &Curve::turn},
    {"slope_change", &Curve::slope_change},
    {"bend", &Curve::bend},
});

inline constexpr auto kWorkloadGauges = std::to_array<Gauge<Workload>>({
    {"flashcast_workload_working_set_bytes", "The distinct bytes that a cgroup reads or writes.",
     &Workload::size_gb, kGbBytes},
    {"flashcast_workload_peak_iops", "Its requests a second in its busiest five minutes.",
     &Workload::iops},
    {"flashcast_workload_write_ratio", "The share of its requests that are writes.",
     &Workload::write_ratio},
    {"flashcast_workload_write_bytes_per_second", "Its mean write rate.",
     &Workload::write_gb_per_day, kGbBytes / kDaySeconds},
    {"flashcast_workload_sequential_ratio", "The share of its written bytes that are sequential.",
     &Workload::sequential_ratio},
});

}  // namespace flashcast::placement
