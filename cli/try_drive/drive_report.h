#pragma once

#include "base/json.h"
#include "base/report/report.h"

namespace flashcast::cli {

/// Lays out what `try-drive` gives as JSON.
report::Report drive_report(const Json& findings);

}  // namespace flashcast::cli
