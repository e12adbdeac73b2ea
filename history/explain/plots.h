#pragma once

#include <string>
#include <vector>

#include "base/json.h"
#include "base/report/time_charts.h"

namespace flashcast::explain {

/// The plots of an answer's "timeline", on one axis with its episodes marked. None is empty.
class Plots {
 public:
  /// `answer` must outlive it. With `links`, a mark leads to the element that `anchor_of` names.
  explicit Plots(const Json& answer, bool links = true);

  /// The host's blocked time, and the two devices where most time was lost.
  void add_foremost(report::Report& report) const;
  void add_other_devices(report::Report& report) const;

 private:
  /// With the marks of that device, or for null of all.
  [[nodiscard]] report::TimeAxis axis_of(const std::string* device) const;
  void add_device(const std::string& device, report::Report& report) const;

  const Json& answer_;
  const Json& timeline_;
  bool links_;
  std::vector<std::string> devices_;  ///< That had requests, the worst first.
};

/// `episode` is one of the answer's.
std::string anchor_of(const Json& episode, const Json& answer);

}  // namespace flashcast::explain
