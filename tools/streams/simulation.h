#pragma once

#include <array>
#include <map>
#include <vector>

#include "model/streams/address_sample.h"
#include "model/streams/policy_spec.h"
#include "model/streams/reward.h"
#include "tools/streams/page_trace.h"

namespace flashcast::streams {

class Assignments;

/// Only so many are told apart in a report.
inline constexpr std::size_t kMostKinds = 4096;

/// All of it is simulated. The first five cover the second half of the writes.
struct Simulated {
  Flash::Counts counts;  ///< Of the sample.
  std::array<double, kLatencyPercentiles.size()> latency_ns{};
  double bytes_per_second = 0;
  std::vector<std::uint64_t> stream_pages;
  /// The same by kind of write, while the policy went by sources.
  std::map<std::uint32_t, std::array<std::uint64_t, kMostStreams>> kind_pages;

  /// Write amplification, each from the point before up to this share of the writes.
  std::vector<std::pair<double, double>> timeline;

  struct Switch {
    double share;  ///< Of the writes.
    PolicySpec to;
  };
  std::vector<Switch> switches;  ///< Of `auto`.

  [[nodiscard]] DriveFigures figures() const {
    return {latency_ns, counts.write_amplification(), bytes_per_second};
  }
};

/// `sample` is of `drive`, which has room for the workload. `on_progress` gets the share that is
/// done. The oracle can give `assignments` only if the sample is the whole drive.
Simulated simulate(const PageTrace& workload, const FlashGeometry& drive,
                   const AddressSample& sample, const PolicySpec& spec,
                   const std::function<void(double)>& on_progress = {},
                   Assignments* assignments = nullptr);

}  // namespace flashcast::streams
