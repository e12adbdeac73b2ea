#pragma once

#include <chrono>

#include "model/placement/hints.h"
#include "tools/place/prometheus.h"

namespace flashcast {

struct Fleet {
  std::vector<placement::MeasuredDrive> drives;  ///< Named INSTANCE/DEVICE.
  std::vector<std::string> hosts;
  std::vector<std::string> own_choices;  ///< The drives that their hosts would give a new workload.
  std::map<std::string, std::string> left_out;  ///< By host, the reason.
  std::vector<std::string> warnings;            ///< The server's.
};

/// Every daemon that was scraped in the last week. One whose last scrape is over `oldest` ago, or
/// failed, is left out.
/// `selector` is matchers of labels, such as `cluster="east"`, or empty.
Fleet read_fleet(Prometheus& prometheus, std::chrono::nanoseconds oldest,
                 const std::string& selector = {});

}  // namespace flashcast
