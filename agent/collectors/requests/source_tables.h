#pragma once

#include <cstddef>
#include <functional>
#include <span>

#include "bpf/sources.h"
#include "model/counters.h"

namespace flashcast {

/// The probes' totals by source for one device: a table of two halves for each row.
class SourceTables {
 public:
  /// Room for about 4,096 sources a second in all, and for 128 to 1,024 in each row.
  static std::uint32_t sets_for(std::size_t rows);
  /// The elements of the array.
  static std::size_t size_for(std::size_t rows);

  /// Without `sets`, everything counts for the source 0.
  SourceTables(std::span<fc_source_set> sets, fc_channel& settings)
      : sets_(sets), settings_(settings) {}

  /// Has `count` bring the rest of `counters` up to date, and then adds to their totals by source.
  void update(Counters& counters, const std::function<void()>& count);

  /// Has the probes fill the other half, and adds what this one holds to `totals`.
  ///
  /// A half is only emptied at the next call. A probe that was preempted while adding to it would
  /// otherwise write the old sum back; as it is, its request counts one call late.
  void drain(ActivityBySource& totals);

 private:
  ActivityBySource read_half(std::uint32_t half, bool and_empty);

  std::span<fc_source_set> sets_;
  fc_channel& settings_;
  ActivityBySource taken_;    ///< From the half that the probes are not filling.
  int updates_to_drain_ = 0;  ///< The tables may hold something for so many more.
};

}  // namespace flashcast
