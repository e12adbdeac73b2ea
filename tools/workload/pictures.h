#pragma once

#include <span>
#include <string>
#include <vector>

#include "base/report/charts.h"
#include "tools/workload/strand.h"

namespace flashcast::workload {

/// Where reads and writes go over time: a sample of the strands', or points of time and address.
report::Chart draw(std::span<const report::Series> series, const Scale& scale);
report::Chart draw(std::span<const Strand> strands, const Scale& scale);

/// An HTML page with a picture of each pattern, those in the `folders` too.
std::string gallery_page(const std::vector<std::string>& folders);

}  // namespace flashcast::workload
