#pragma once

#include <optional>
#include <string>
#include <vector>

#include "tools/layout/rome.h"

namespace flashcast::layout {

/// How often one run of a transaction touches a page of the shared buffers.
struct TransactionPages {
  std::string place;
  double weight = 1;
  double simulated = 0;
  std::optional<double> measured{};  ///< By pg_stat_statements.
};

/// A workload, as the advisor takes it.
struct WorkloadDescription {
  std::vector<Object> objects;
  std::size_t dropped_objects = 0;  ///< The idlest, past kMostObjects.
  double seconds = 0;               ///< Simulated or traced.
  std::uint64_t count = 0;          ///< Of the simulated transactions, or of the traced requests.
  std::vector<std::string> warnings{};
  std::vector<std::string> assumptions{};
  std::vector<TransactionPages> heaviest{};
};

}  // namespace flashcast::layout
