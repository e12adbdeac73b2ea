#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "model/placement/cost.h"
#include "trace/trace.h"

namespace flashcast::placement {

/// A workload for each of the trace's devices, or for each cgroup on each. They are named after the
/// file unless a name is given. Throws if it has no reads or writes.
std::vector<Workload> profile_trace(Trace& trace, const std::optional<std::string>& name_given,
                                    bool by_cgroup);

/// Numbers the second and later uses of a name.
void make_names_unique(std::span<Workload> workloads);

}  // namespace flashcast::placement
