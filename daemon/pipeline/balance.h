#pragma once

#include <algorithm>
#include <optional>
#include <span>
#include <vector>

namespace flashcast {

struct DeviceLoad {
  std::size_t worker = 0;
  double share = 0;  ///< Of a processor.
};

struct Handover {
  std::size_t device = 0;
  std::size_t worker = 0;
};

/// The move that best relieves the busiest worker, if any takes a twentieth of a processor off it.
inline std::optional<Handover> best_handover(std::span<const DeviceLoad> devices,
                                             std::size_t workers) {
  if (workers < 2) return std::nullopt;
  std::vector<double> totals(workers);
  for (const DeviceLoad& device : devices) totals[device.worker] += device.share;
  const auto [idlest, busiest] = std::ranges::minmax_element(totals);
  std::optional<Handover> best;
  double most_relief = 0.05;
  for (std::size_t i = 0; i < devices.size(); ++i) {
    const double relief = std::min(devices[i].share, *busiest - *idlest - devices[i].share);
    if (&totals[devices[i].worker] != &*busiest || relief <= most_relief) continue;
    most_relief = relief;
    best = {i, static_cast<std::size_t>(idlest - totals.begin())};
  }
  return best;
}

}  // namespace flashcast
