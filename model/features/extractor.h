#pragma once

#include <memory>
#include <span>
#include <string>
#include <vector>

#include "model/event.h"
#include "model/features/family.h"

namespace flashcast {

using features::Guesses;
using FeatureNames = std::vector<std::string>;

/// Every feature there is. Stored models refer to these names, so a name never changes its meaning.
FeatureNames all_features();

/// Table 2 of Tarihi et al., "Quick Generation of SSD Performance Models Using Machine Learning".
FeatureNames paper_features();

/// Computes the named features of each request of one device, in constant time and
/// memory, from nothing but the events so far.
class FeatureExtractor {
 public:
  /// Throws if a name is unknown or repeated. Columns are in the order of `names`.
  explicit FeatureExtractor(FeatureNames names);

  /// Fills `row`. For `Op::other` it only notes that
  /// the request is in flight.
  Guesses issue(const Issue& issue, std::span<float> row);

  /// Makes the calls for these events quicker, and changes no result.
  void expect(std::span<const Event> events) {
    for (const auto& family : families_) family->expect(events);
  }

  /// Only notes that the request is in flight. No other feature will know of it.
  void pass_over(const Issue& issue) { in_flight_.add(issue.slot, issue.request, false); }

  /// What `issue` would give for this request, without issuing it.
  Guesses preview(const Request& request, std::span<float> row);

  /// Any event but an Issue.
  void follow(const Event& event);

  [[nodiscard]] const FeatureNames& names() const { return names_; }
  [[nodiscard]] const InFlight& in_flight() const { return in_flight_; }

 private:
  Guesses describe(const Request& request, Slot slot, bool real, std::span<float> row);
  void depart(const Completion& completion, bool measured);

  FeatureNames names_;
  std::vector<std::unique_ptr<features::Family>> families_;
  InFlight in_flight_;
  features::RulesOfThumb rules_;
};

}  // namespace flashcast
