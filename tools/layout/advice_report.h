#pragma once

#include "base/json.h"
#include "base/report/report.h"
#include "tools/layout/advisor.h"

namespace flashcast::layout {

// Each adds the same findings to both.

/// How busy each target would be, beside two simpler layouts.
void add_utilizations(const Problem& problem, const LayoutAdvice& advice, Json& json,
                      report::Report& report);
/// What goes where.
void add_layout(const Problem& problem, const Layout& layout, Json& json, report::Report& report);

/// What the figures rest on, the description's own warnings among it.
void add_assumptions(const Problem& problem, const LayoutAdvice& advice, Json& json,
                     report::Report& report);

}  // namespace flashcast::layout
