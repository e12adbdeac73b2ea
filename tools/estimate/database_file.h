#pragma once

#include <string>

#include "tools/estimate/database.h"

namespace flashcast::estimate {

/// Throws an Error that names the file.
Database read_database(const std::string& path);

/// Of the measurements at that pace, or of all if it knows none, weighted by their requests.
double mean_depth(const Database& database, Pacing pace);

/// The end of a sentence, if they differ more than twofold.
std::optional<std::string> unlike_depths(std::span<const double> depths);

}  // namespace flashcast::estimate
