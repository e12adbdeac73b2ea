#include "history/added_time.h"

#include <unordered_map>

namespace flashcast::history {
namespace {

/// By the source's hash.
using TimesBySource = std::unordered_map<std::uint64_t, PerOp<Activity>>;

void add_latest(const Past& past, const TimeSpan& span, TimesBySource& times) {
  for (auto slice = past.slices.rbegin();
       slice != past.slices.rend() && (*slice)->end_ns > span.start_ns; ++slice) {
    if (!(*slice)->overlaps(span)) continue;
    for (const SourceRow& row : (*slice)->rows)
      times[row.source.names().hash_without_command()][row.op] += row.activity;
  }
}

}  // namespace

PerOp<std::optional<StackTimes>> compare_with_disks(const Past& volume,
                                                    std::span<const Past* const> disks,
                                                    const TimeSpan& span) {
  TimesBySource above;
  add_latest(volume, span, above);
  if (above.empty()) return {};
  TimesBySource below;
  for (const Past* disk : disks) add_latest(*disk, span, below);

  PerOp<std::optional<StackTimes>> means;
  for (const Op op : kPredictedOps) {
    StackTimes sums;
    double bios = 0;
    for (const auto& [source, by_op] : above) {
      const Activity& on_disks = below[source][op];
      if (on_disks.timed == 0) continue;
      bios += by_op[op].timed;
      sums.volume_ns += by_op[op].total_ns();
      sums.disks_ns += by_op[op].timed * on_disks.total_ns() / on_disks.timed;
    }
    if (bios > 0) means[op] = {sums.volume_ns / bios, sums.disks_ns / bios};
  }
  return means;
}

}  // namespace flashcast::history
