#pragma once

#include <span>
#include <string>

namespace flashcast::cli {

inline constexpr const char* kLifeAssumption =
    "The life that is left assumes the drive's average rate of wear so far, and needs 2% of it.";

std::string format_life(double days);

/// Prints the wear in each file of `smartctl --json`. Returns the exit status: 1 if any had none to
/// read.
int show_wear_from_files(std::span<const std::string> paths, bool as_json);

}  // namespace flashcast::cli
