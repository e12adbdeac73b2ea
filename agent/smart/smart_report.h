#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace flashcast::smart {

/// What `smartctl --json` says of a SATA, SAS or NVMe drive's wear. What it does not say, or says
/// in a unit that is in doubt, is unset or empty.
struct SmartReport {
  std::string model;
  std::string serial;
  std::optional<bool> is_solid_state{};
  std::optional<double> capacity_bytes{};
  std::optional<double> power_on_hours{};
  std::optional<double> percent_used{};
  std::optional<double> host_bytes{};
  std::optional<double> media_bytes{};
  std::string log{};                 ///< Where `host_bytes` is from, or else `percent_used`.
  std::vector<std::string> notes{};  ///< Why something is missing.
};

/// In days of power, at the drive's average rate of wear so far.
std::optional<double> remaining_days(std::optional<double> percent_used,
                                     std::optional<double> power_on_hours);

/// Throws an Error that says why, if the text is not smartctl's or that has read no drive.
SmartReport parse_smart_report(std::string_view text);
/// Of saved output, in any encoding.
SmartReport read_smart_report(const std::string& path);
/// Runs smartctl, which needs CAP_SYS_RAWIO. A drive that sleeps is left so, and gives an Error.
SmartReport ask_smartctl(const std::string& node);

}  // namespace flashcast::smart
