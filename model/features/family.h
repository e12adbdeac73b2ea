#pragma once

// A family is a group of features that share state. To add one, write its file, and name it here
// and in the list in extractor.cpp.

#include <algorithm>
#include <array>
#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "model/event.h"
#include "model/features/rules_of_thumb.h"

namespace flashcast::features {

/// A request at its issue.
struct Arrival {
  const Request& request;
  const InFlight& in_flight;  ///< The others; the request itself is not among them yet.
  Guesses guesses;
  Slot slot;
  bool real;  ///< False for a what-if, which must leave no trace in the family's state.
};

/// A request that has left the queue.
struct Departure {
  const Request& request;
  std::uint32_t depth;  ///< How many others were in flight at its issue.
  Slot slot;
  std::int64_t time_ns;
  bool measured;  ///< False if it failed or is unmatched. The times below are then 0.
  float latency_ns;
  float log_latency_ns;
  float service_ns;  ///< The drive's busy time since the completion before.
};

class Family {
 public:
  virtual ~Family() = default;

  /// Writes the family's features into their columns of `row`.
  virtual void arrive(const Arrival& arrival, float* row) = 0;
  /// Before these arrive: a chance to fetch what they will need from a large table.
  virtual void expect(std::span<const Event> /*events*/) {}
  virtual void depart(const Departure& /*departure*/) {}
  virtual void observe(const DiskUsage& /*usage*/) {}
};

/// A feature to compute: its index in the family's names, and its column in the row.
struct Wanted {
  std::uint16_t feature;
  std::uint16_t column;
};

/// For features that cost less to compute than to ask whether they are wanted.
template <std::size_t kFeatures>
class Outputs {
 public:
  /// An unwanted one is written to a wanted one's column, and before it.
  explicit Outputs(std::span<const Wanted> wanted) : last_(wanted.front()) {
    columns_.fill(last_.column);
    for (const auto [feature, column] : wanted) columns_[feature] = column;
  }

  void write(const std::array<float, kFeatures>& values, float* row) const {
#pragma GCC unroll 16
    for (std::size_t i = 0; i < kFeatures; ++i) row[columns_[i]] = values[i];
    row[last_.column] = values[last_.feature];
  }

 private:
  std::array<std::uint16_t, kFeatures> columns_;
  Wanted last_;
};

struct FeatureInfo {
  std::string name;
  bool from_paper = false;
};

struct FamilyInfo {
  std::vector<FeatureInfo> features;
  std::unique_ptr<Family> (*make)(std::span<const Wanted>);
};

template <typename Kind>
std::unique_ptr<Family> make_family(std::span<const Wanted> wanted) {
  return std::make_unique<Kind>(wanted);
}

/// Describes a family whose features are all our own and have no parameters.
template <typename Kind>
FamilyInfo live_family(std::initializer_list<const char*> names) {
  FamilyInfo info{{}, make_family<Kind>};
  for (const char* name : names) info.features.push_back({name, false});
  return info;
}

/// Finds the element with this `key`, appending it if there is none. For features that share state.
template <typename Shared, typename Key>
Shared& find_or_add(std::vector<Shared>& all, const Key& key) {
  const auto found = std::ranges::find(all, key, &Shared::key);
  if (found != all.end()) return *found;
  all.emplace_back().key = key;
  return all.back();
}

FamilyInfo basic_family();
FamilyInfo decaying_family();
FamilyInfo spatial_family();
FamilyInfo locality_family();
FamilyInfo queue_family();
FamilyInfo recent_family();
FamilyInfo backlog_family();
FamilyInfo reuse_family();

}  // namespace flashcast::features
