#pragma once

#include <span>
#include <string>

namespace flashcast::cli {

/// Prints the wear in each file of `smartctl --json`. Returns the exit status: 1 if any had none to
/// read.
int show_wear_from_files(std::span<const std::string> paths, bool as_json);

}  // namespace flashcast::cli
