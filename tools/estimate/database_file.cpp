#include "tools/estimate/database_file.h"

#include <fmt/core.h>

#include <algorithm>

#include "base/io/files.h"

namespace flashcast::estimate {

Database read_database(const std::string& path) {
  const std::string file = read_file(path, Database::kMostBytes);
  try {
    return Database::parse(file);
  } catch (const Error& error) {
    throw Error(fmt::format("cannot open {} as an estimate database: {}", path, error.what()));
  }
}

double mean_depth(const Database& database, Pacing pace) {
  double sum = 0;
  double requests = 0;
  for (const MeasuredTrace& measurement : database.measurements()) {
    if (measurement.pace != pace && database.knows(pace)) continue;
    requests += static_cast<double>(measurement.steps.size());
    sum += static_cast<double>(measurement.steps.size()) * measurement.mean_depth;
  }
  return sum / requests;
}

std::optional<std::string> unlike_depths(std::span<const double> depths) {
  if (depths.empty() || std::ranges::max(depths) <= 2 * std::ranges::min(depths))
    return std::nullopt;
  return fmt::format(
      "were measured at queue depths from {:.1f} to {:.1f}, which changes their time as much as "
      "the drive does",
      std::ranges::min(depths), std::ranges::max(depths));
}

}  // namespace flashcast::estimate
