// How the volumes of a status read as text, for `status` and `top`.
#pragma once

#include <string>
#include <vector>

#include "base/json.h"

namespace flashcast::cli {

/// A heading, and then each stack from its top down, with a row for each operation that a volume
/// has had. Nothing if the daemon follows no volume. The lines are 80 columns wide, unless a name
/// is long.
std::vector<std::string> describe_stacks(const Json& status);

}  // namespace flashcast::cli
