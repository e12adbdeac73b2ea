#pragma once

#include <memory>
#include <span>
#include <string>
#include <vector>

#include "model/event.h"
#include "model/features/family.h"
#include "model/features/in_flight.h"
#include "model/features/moving_average.h"

namespace flashcast {

using FeatureNames = std::vector<std::string>;

/// Every feature there is. Stored models refer to these names, so a name never changes its meaning.
FeatureNames all_features();

/// Table 2 of Tarihi et al., "Quick Generation of SSD Performance Models Using Machine Learning".
FeatureNames paper_features();

/// Computes the named features of each request of one device, and no others, in constant time and
/// memory, from nothing but the events so far.
class FeatureExtractor {
 public:
  /// Throws if a name is unknown or repeated. Columns are in the order of `names`.
  explicit FeatureExtractor(FeatureNames names);

  /// Fills `row` and returns the moving average's prediction. For `Op::other` it only notes that
  /// the request is in flight.
  float issue(const Issue& issue, std::span<float> row);

  /// What `issue` would give for this request, without issuing it.
  float preview(const Request& request, std::span<float> row);

  /// Any event but an Issue.
  void follow(const Event& event);

  [[nodiscard]] const FeatureNames& names() const { return names_; }
  [[nodiscard]] const InFlight& in_flight() const { return in_flight_; }

 private:
  float describe(const Request& request, Slot slot, bool real, std::span<float> row);
  void depart(const Completion& completion, bool measured);

  FeatureNames names_;
  std::vector<std::unique_ptr<features::Family>> families_;
  InFlight in_flight_;
  MovingAverage average_;
};

}  // namespace flashcast
