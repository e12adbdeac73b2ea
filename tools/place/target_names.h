#pragma once

#include <map>
#include <set>
#include <span>
#include <string>

#include "tools/place/prometheus.h"

namespace flashcast {

/// Names the daemons. Several Prometheus servers may each have their own "localhost:9478", and then
/// only their other labels, such as a cluster's, tell the series apart. But one daemon may also be
/// scraped twice, by a server's replicas or by two jobs; its own host's name shows that.
class TargetNames {
 public:
  using Labels = std::map<std::string, std::string>;

  /// The series of flashcast_build_info, and of flashcast_host_info, which release 0.1 lacks.
  TargetNames(std::span<const Prometheus::Sample> daemons,
              std::span<const Prometheus::Sample> hosts);

  /// The instance, and whatever labels tell it from others of that name.
  [[nodiscard]] std::string of(const Labels& labels) const;

 private:
  std::map<std::string, std::set<std::string>> telling_;  ///< By instance.
};

}  // namespace flashcast
