#pragma once

#include "base/report/report.h"
#include "cli/connection.h"

namespace flashcast::cli {

/// Asks the demo's daemon what `explain`, `who` and `status` would, and adds a section for each.
/// Returns its answers.
Json tell_story(const Connection& daemon, report::Report& report);

}  // namespace flashcast::cli
