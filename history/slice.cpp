#include "history/slice.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <set>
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
        row.source.names().hash_without_command() + 2 * static_cast<std::uint64_t>(row.op),
        distinct.size());
    if (fresh) {
      distinct.push_back(std::move(row));
    } else {
      distinct[place->second].activity += row.activity;
      distinct[place->second].source = row.source;  // With the later title.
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

/// The PIDs of the many that have one name and parent, such as a database's backends. Each has a
/// row for every file, and together they would push the files out.
struct Crowd {
  std::set<std::uint32_t> light;  ///< All but the heaviest few.
  std::set<std::uint32_t> alike;  ///< Also those of the few that are not far heavier than the rest.
};

Crowd crowd_in(const std::vector<SourceRow>& rows) {
  constexpr std::size_t kStandingOut = 8;
  constexpr std::uint64_t kBytesForARequest = 16384;
  using Weights = std::map<std::uint32_t, std::uint64_t>;
  std::map<std::pair<std::string_view, std::uint32_t>, Weights> families;
  for (const SourceRow& row : rows) {
    const Source& source = row.source.names();
    families[{source.process, source.identity.parent}][source.identity.pid] +=
        row.activity.bytes + kBytesForARequest * row.activity.requests;
  }
  Crowd crowd;
  for (const auto& [family, weights] : families) {
    if (weights.size() <= kStandingOut) continue;
    std::vector<std::pair<std::uint64_t, std::uint32_t>> members;
    for (const auto& [pid, weight] : weights) members.emplace_back(weight, pid);
    std::ranges::sort(members, std::greater());
    std::uint64_t total = 0;
    for (const auto& [weight, pid] : members) total += weight;
    const std::uint64_t usual = std::max(members[members.size() / 2].first, total / 16);
    for (std::size_t i = 0; i < members.size(); ++i) {
      if (i >= kStandingOut) crowd.light.insert(members[i].second);
      if (i >= kStandingOut || members[i].first <= 2 * usual) crowd.alike.insert(members[i].second);
    }
  }
  return crowd;
}

enum class Folding { pid_in_crowd, file, pid, process, cgroup };

Source folded(Source source, Folding folding, const std::set<std::uint32_t>& crowd) {
  if (crowd.contains(source.identity.pid)) source.identity = {.parent = source.identity.parent};
  if (folding == Folding::pid_in_crowd) return source;
  source.thread = source_name::kOther;
  if (folding >= Folding::process || source.file.starts_with('/') || source.file.starts_with('.'))
    source.file = source_name::kOther;
  if (!source.file_in_claim.empty())
    source.file_in_claim = folding == Folding::cgroup ? "" : std::string(source.claim()) + ":/";
  if (folding >= Folding::pid) source.identity = {};
  if (folding >= Folding::process) source.process = source_name::kOther;
  if (folding == Folding::cgroup) {
    source.cgroup = source_name::kOther;
    source.container.clear();
  }
  return source;
}

float slowest_in(const LatencyHistogram& times) {
  return static_cast<float>(times.percentile_ns(100 - 50 / static_cast<double>(times.count())));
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
    slowest_ns = std::max({slowest_ns, slowest_in(times), slowest_in(stats.measured)});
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
  if (!waits.empty()) thin_waits(waits, most);
  // Each step leaves room for what the next ones make.
  const std::size_t room = most - std::min(most, kPredictedOps.size());
  const Crowd crowd = rows.size() > most ? crowd_in(rows) : Crowd();
  SourceCache made;
  const auto fold = [&](std::size_t step, const std::set<std::uint32_t>& pids) {
    if (rows.size() <= most) return;
    sort_heaviest_first(rows);
    for (SourceRow& row : std::span(rows).subspan(room * (4 + step) / 8))
      row.source = made.share(folded(row.source.names(), static_cast<Folding>(step), pids));
    add_up_equal_rows(rows);
  };
  if (crowd.light != crowd.alike) fold(0, crowd.light);
  for (std::size_t step = 0; step <= 4; ++step) fold(step, crowd.alike);
  rows.shrink_to_fit();
}

Slice merge(std::span<const Slice* const> slices, std::size_t most_rows) {
  Slice merged{{slices.front()->start_ns, slices.back()->end_ns}};
  double timed = 0;
  for (const Slice* slice : slices) {
    merged.rows.insert(merged.rows.end(), slice->rows.begin(), slice->rows.end());
    merged.waits.insert(merged.waits.end(), slice->waits.begin(), slice->waits.end());
    std::ranges::transform(merged.bins, slice->bins, merged.bins.begin(), std::plus());
    merged.slowest_ns = std::max(merged.slowest_ns, slice->slowest_ns);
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

SliceArchiver::SliceArchiver(Archive& archive)
    : archive_(archive), sources_(archive, !archive.predates(2)) {}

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
  if (archive_.predates(2)) return;
  sources_.transfer(slice.waits);
  archive_.numbers(slice.slowest_ns);
  Archive::require(is_amount(slice.slowest_ns));
}

}  // namespace flashcast::history
