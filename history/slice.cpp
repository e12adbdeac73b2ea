#include "history/slice.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "base/archive.h"

namespace flashcast::history {
namespace {

constexpr std::array kFigures{&Slice::Figures::p50_ns, &Slice::Figures::p99_ns,
                              &Slice::Figures::predicted_p50_ns, &Slice::Figures::predicted_p99_ns,
                              &Slice::Figures::error_ns};

void add_up_equal_rows(std::vector<SourceRow>& rows) {
  std::unordered_map<std::uint64_t, std::size_t> places;
  std::vector<SourceRow> distinct;
  for (SourceRow& row : rows) {
    const auto [place, fresh] = places.try_emplace(
        row.source.names().hash() + 2 * static_cast<std::uint64_t>(row.op), distinct.size());
    if (fresh) {
      distinct.push_back(std::move(row));
    } else {
      distinct[place->second].activity += row.activity;
    }
  }
  rows = std::move(distinct);
}

/// By a row's largest share of its operation, so that a small writer stands beside heavy readers.
void sort_heaviest_first(std::vector<SourceRow>& rows) {
  PerOp<Activity> totals;
  for (const SourceRow& row : rows) totals[row.op] += row.activity;
  std::ranges::stable_sort(rows, std::greater(), [&](const SourceRow& row) {
    const auto share = [](auto part, auto whole) {
      return static_cast<double>(part) / (static_cast<double>(whole) + 1);
    };
    const Activity& total = totals[row.op];
    return std::max({share(row.activity.bytes, total.bytes),
                     share(row.activity.requests, total.requests),
                     share(row.activity.total_ns(), total.total_ns())});
  });
}

/// Level 0 keeps the process and the cgroup, 1 the cgroup, and 2 nothing.
Source folded(const Source& source, int level) {
  const std::string other(source_name::kOther);
  if (level == 0 && !source.file.starts_with('/') && !source.file.starts_with('.'))
    return {source.process, other, source.file, source.cgroup};
  return {level == 0 ? source.process : other, other, other, level <= 1 ? source.cgroup : other};
}

bool is_amount(double value) { return std::isfinite(value) && value >= 0; }

}  // namespace

void Slice::set_latencies(const PerOp<LatencyStats>& by_op) {
  LatencyStats all;
  for (const Op op : kPredictedOps) {
    const LatencyStats& stats = by_op[op];
    if (stats.measured.count() == 0) continue;
    all.merge(stats);
    const LatencyHistogram& times =
        2 * stats.total.count() > stats.measured.count() ? stats.total : stats.measured;
    std::uint64_t below = 0;
    for (unsigned bin = 0; bin < kBins; ++bin) {
      const std::uint64_t up_to =
          bin + 1 == kBins ? times.count() : times.count_up_to(kFirstPower + bin + 1);
      bins[bin] += static_cast<float>(up_to - std::exchange(below, up_to));
    }
  }
  const auto at = [](const LatencyHistogram& histogram, double percent) {
    return static_cast<float>(histogram.percentile_ns(percent));
  };
  figures = {
      at(all.measured, 50), at(all.measured, 99), at(all.predicted, 50), at(all.predicted, 99),
      static_cast<float>(all.error_ns / std::max(static_cast<double>(all.predicted.count()), 1.0))};
}

Activity Slice::total() const {
  Activity sum;
  for (const SourceRow& row : rows) sum += row.activity;
  return sum;
}

void Slice::thin(std::size_t most) {
  add_up_equal_rows(rows);
  // Each level leaves room for what the next ones make.
  const std::size_t room = most - std::min(most, kPredictedOps.size());
  const std::array kept{room * 5 / 8, room * 7 / 8, room};
  SourceCache made;
  for (int level = 0; level < 3 && rows.size() > most; ++level) {
    sort_heaviest_first(rows);
    for (SourceRow& row : std::span(rows).subspan(kept.at(level)))
      row.source = made.share(folded(row.source.names(), level));
    add_up_equal_rows(rows);
  }
  rows.shrink_to_fit();
}

Slice merge(std::span<const Slice* const> slices, std::size_t most_rows) {
  Slice merged{{slices.front()->start_ns, slices.back()->end_ns}};
  double timed = 0;
  for (const Slice* slice : slices) {
    merged.rows.insert(merged.rows.end(), slice->rows.begin(), slice->rows.end());
    std::ranges::transform(merged.bins, slice->bins, merged.bins.begin(), std::plus());
    merged.judged_weight += slice->judged_weight;
    merged.judged_sum += slice->judged_sum;
    merged.cpu_wait_ns += slice->cpu_wait_ns / static_cast<float>(slices.size());
    merged.cpu_pressure += slice->cpu_pressure / static_cast<float>(slices.size());
    const double weight = slice->total().timed;
    timed += weight;
    if (weight == 0) continue;
    for (const auto figure : kFigures)
      merged.figures.*figure = std::lerp(merged.figures.*figure, slice->figures.*figure,
                                         static_cast<float>(weight / timed));
  }
  merged.thin(most_rows);
  return merged;
}

void SliceArchiver::transfer(SourceRef& source) {
  const auto known = static_cast<std::uint32_t>(sources_.size());
  std::uint32_t number =
      archive_.loading() ? 0 : numbers_.try_emplace(source.get(), known).first->second;
  archive_.numbers(number);
  Archive::require(number <= known);
  if (number == known) {
    Source names = source.names();
    for (std::string* name : {&names.process, &names.thread, &names.file, &names.cgroup})
      archive_.text(*name);
    sources_.push_back(archive_.loading() ? SourceRef(std::move(names)) : source);
  }
  source = sources_[number];
}

void SliceArchiver::transfer(TimeSpan& span) {
  archive_.numbers(span.start_ns, span.end_ns);
  Archive::require(span.start_ns >= 0 && span.start_ns < span.end_ns &&
                   span.end_ns < std::int64_t{1} << 62);
}

void SliceArchiver::transfer(Op& op) {
  auto number = static_cast<std::uint8_t>(op);
  archive_.numbers(number);
  Archive::require(number < kPredictedOps.size());
  op = Op{number};
}

void SliceArchiver::transfer(Slice& slice) {
  transfer(static_cast<TimeSpan&>(slice));
  archive_.items(slice.bins);
  for (const auto figure : kFigures) {
    archive_.numbers(slice.figures.*figure);
    Archive::require(is_amount(slice.figures.*figure));
  }
  archive_.numbers(slice.judged_weight, slice.judged_sum, slice.cpu_wait_ns, slice.cpu_pressure);
  Archive::require(std::ranges::all_of(slice.bins, is_amount) && is_amount(slice.judged_weight) &&
                   std::isfinite(slice.judged_sum) && is_amount(slice.cpu_wait_ns) &&
                   is_amount(slice.cpu_pressure));
  archive_.list(slice.rows, [&](SourceRow& row) {
    transfer(row.source);
    transfer(row.op);
    Activity& activity = row.activity;
    // Half the digits would be noise, which does not compress.
    std::array times{static_cast<float>(activity.timed), static_cast<float>(activity.latency_ns),
                     static_cast<float>(activity.waited_ns)};
    archive_.numbers(activity.requests, activity.bytes);
    archive_.items(times);
    Archive::require(std::ranges::all_of(times, is_amount));
    activity = {activity.requests, activity.bytes, times[0], times[1], times[2]};
  });
}

}  // namespace flashcast::history
