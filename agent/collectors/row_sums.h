// Adding up counters of which each processor has a row. `before` has the sums of the last call.
#pragma once

#include <array>
#include <span>
#include <utility>

#include "agent/collectors/bpf_maps.h"
#include "bpf/counters.h"
#include "model/latency/histogram.h"

// NOLINTBEGIN(bugprone-macro-parentheses): the argument names a member.
#define ROW_FIELD(path) \
  [&](auto& of) -> auto& { return of.path; }
// NOLINTEND(bugprone-macro-parentheses)

namespace flashcast {

/// How much a sum over the rows has grown. `field` picks from one row.
template <typename Row, typename Field>
std::uint64_t growth(std::span<const Row> rows, Row& before, Field field) {
  __u64 sum = 0;
  for (const Row& row : rows) sum += read_shared(field(row));
  return sum - std::exchange(field(before), sum);
}

/// The same for a histogram's bins and their sum.
template <typename Row, typename Bins, typename Sum>
void add_growth(std::span<const Row> rows, Row& before, Bins bins_of, Sum sum_of,
                LatencyHistogram& histogram) {
  std::array<__u32, FC_BINS> bins{};
  for (const Row& row : rows) {
    for (std::size_t bin = 0; bin < FC_BINS; ++bin)
      bins[bin] += __atomic_load_n(&bins_of(row)[bin], __ATOMIC_RELAXED);
  }
  for (std::size_t bin = 0; bin < FC_BINS; ++bin) {
    histogram.add_to_bin(FC_FIRST_OCTAVE * LatencyHistogram::kPerOctave + bin,
                         bins[bin] - std::exchange(bins_of(before)[bin], bins[bin]));
  }
  histogram.add_sum(static_cast<double>(growth(rows, before, sum_of)));
}

}  // namespace flashcast
