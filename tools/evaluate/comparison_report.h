#pragma once

#include "base/json.h"
#include "base/report/report.h"
#include "tools/evaluate/comparison.h"

namespace flashcast {

Json to_json(const Evaluation& evaluation);
void add_to_report(const Evaluation& evaluation, report::Report& report);

}  // namespace flashcast
