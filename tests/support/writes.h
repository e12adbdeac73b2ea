#pragma once

#include <vector>

#include "tools/streams/page_trace.h"

namespace flashcast::testing {

using PageRequests = std::vector<streams::PageRequest>;

/// Writes of `size` pages at random, 20 us apart. The first tenth of the drive gets `hot_share` of
/// them, so 0.1 is uniform.
PageRequests skewed_writes(std::uint64_t pages, std::size_t count, double hot_share,
                           std::uint64_t size = 1, unsigned seed = 1);

/// Two logs that wrap round, one in the first tenth of the drive and one in the rest. Their writes
/// mingle, and the first gets `hot_share` of them.
PageRequests two_logs(std::uint64_t pages, std::size_t count, double hot_share = 0.7);

streams::PageTrace workload_of(PageRequests requests);

}  // namespace flashcast::testing
