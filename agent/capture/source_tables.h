#pragma once

#include <cstddef>
#include <span>

#include "bpf/sources.h"
#include "model/source.h"

namespace flashcast {

/// The probes' totals by source for one device: a table of two halves for each processor.
class SourceTables {
 public:
  /// Room for about 4,096 sources a second in all, and for 128 to 1,024 on each processor.
  static std::uint32_t sets_for(std::size_t processors);
  /// The elements of the array.
  static std::size_t size_for(std::size_t processors);

  SourceTables(std::span<fc_source_set> sets, fc_channel& settings)
      : sets_(sets), settings_(settings) {}

  /// Has the probes fill the other half, and moves what this one holds into `totals`.
  void drain(ActivityBySource& totals);

 private:
  std::span<fc_source_set> sets_;
  fc_channel& settings_;
};

}  // namespace flashcast
