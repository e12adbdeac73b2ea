#pragma once

#include <string>

#include "model/estimate/database.h"

namespace flashcast::cli {

/// Throws an Error that names the file.
estimate::Database read_database(const std::string& path);

/// Of the measurements at that pace, or of all if it knows none, weighted by their requests.
double mean_depth(const estimate::Database& database, estimate::Pace pace);

/// The end of a sentence, if they differ more than twofold.
std::optional<std::string> unlike_depths(std::span<const double> depths);

}  // namespace flashcast::cli
