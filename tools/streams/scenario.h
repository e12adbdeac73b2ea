#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "base/process/progress.h"
#include "tools/streams/simulation.h"
#include "tools/workload/strand.h"
#include "trace/trace.h"

namespace flashcast::streams {

/// A trace, and the simulated drive that it is played on.
struct Scenario {
  std::string name;
  PageTrace workload;
  FlashGeometry drive;
  AddressSample sample;
  bool assumes_free_share = false;         ///< It is that of the recorded file systems.
  bool assumes_unit = false;               ///< The size of its erase unit was not given.
  std::optional<std::string> few_files{};  ///< The FileCensus's warning.

  /// More than was asked for, on a drive too small to hold its open blocks otherwise.
  [[nodiscard]] double actual_spare() const;
  /// How many times the trace writes the drive over.
  [[nodiscard]] double drive_writes() const;
  /// What makes its results doubtful.
  [[nodiscard]] std::vector<std::string> warnings() const;
};

struct ScenarioSettings {
  FlashGeometry drive;   ///< With no pages, it is as large as the trace needs; with no block size,
                         ///< one is assumed.
  bool compact = false;  ///< The written pages are the whole logical space.
  unsigned loops = 1;
  std::optional<std::uint64_t>
      one_in{};                        ///< The sampled part of the drive; unset for at most 16 GiB.
  std::optional<double> free_share{};  ///< As in Worth; unset for the last that the trace recorded.
};

// Both throw if there are no writes, or they do not fit the drive.
Scenario scenario_of(const std::string& name, Trace& trace, const ScenarioSettings& settings);
Scenario scenario_of(const std::string& name, std::span<const workload::Pattern> patterns,
                     const workload::Scale& scale, std::uint64_t seed,
                     const ScenarioSettings& settings);

/// Each spec on each scenario, in parallel: by scenario, and then by spec. `assignments` is only
/// for one of each.
std::vector<std::vector<Simulated>> simulate_all(std::span<const Scenario> scenarios,
                                                 std::span<const PolicySpec> specs,
                                                 Progress& progress, const std::string& stage = {},
                                                 Assignments* assignments = nullptr);

/// A result's share of the oracle's reduction in write amplification. Nothing unless the first spec
/// is `none` and the last the oracle, or if that gains so little that a share would only be noise.
std::optional<double> share_of_oracle(std::span<const PolicySpec> specs,
                                      std::span<const Simulated> results, std::size_t index);

}  // namespace flashcast::streams
