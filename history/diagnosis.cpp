// A delay has a culprit only if somebody gave the drive more to do. Under any slowdown everybody's
// requests take longer, so the time that they take proves nothing by itself.

#include <algorithm>
#include <cmath>
#include <map>
#include <tuple>

#include "history/episode.h"

namespace flashcast::history {
namespace {

constexpr double kGrowth = 1.5;  // Of a rate, for it to count as more.
constexpr double kBytesLikeARequest = 32 * 1024;
/// Requests in flight, on average. Fewer would seldom be in anybody's way.
constexpr double kLeastOccupancy = 0.05;
constexpr double kLeastShareOfWork = 0.1;
/// With less written between two syncs, the syncs are the load.
constexpr double kBytesBetweenSyncs = 256 * 1024;
constexpr double kClearSlowdown = 2;
constexpr double kNoSlowdown = 1.3;
constexpr double kLeastJudgedWeight = 2;
constexpr double kStarvedWaitNs = 100'000;
constexpr double kStarvedPressure = 0.6;
constexpr std::size_t kMostCulprits = 5;

/// For each second.
struct Rates {
  double requests = 0;
  double bytes = 0;
  double occupancy = 0;  ///< Seconds of requests' time, which is the mean number in flight.

  void add(const Activity& activity, double factor) {
    requests += factor * static_cast<double>(activity.requests);
    bytes += factor * static_cast<double>(activity.bytes);
    occupancy += factor * activity.total_ns() / 1e9;
  }
  void add_growth(const Rates& before, const Rates& during) {
    requests += std::max(during.requests - before.requests, 0.0);
    bytes += std::max(during.bytes - before.bytes, 0.0);
    occupancy += std::max(during.occupancy - before.occupancy, 0.0);
  }
  [[nodiscard]] double work() const { return requests + bytes / kBytesLikeARequest; }
};

struct Suspect {
  PerOp<Rates> before;
  PerOp<Rates> during;
  PerOp<Rates> added;  ///< Only for the operations that it did more of.
  std::map<std::string_view, double> occupancy_by_file;

  [[nodiscard]] double added_occupancy() const {
    double sum = 0;
    for (const Op op : kPredictedOps) sum += added[op].occupancy;
    return sum;
  }
};

/// By process and cgroup.
using Suspects = std::map<std::pair<std::string_view, std::string_view>, Suspect>;

struct Change {
  Suspects suspects;
  PerOp<Rates> before;
  PerOp<Rates> during;
  PerOp<Rates> added;
};

Change compare(const Slice& spell, const Slice& calm, double calm_seconds) {
  Change change;
  for (const SourceRow& row : calm.rows) {
    const Source& source = row.source.names();
    change.suspects[{source.process, source.cgroup}].before[row.op].add(row.activity,
                                                                        1 / calm_seconds);
    change.before[row.op].add(row.activity, 1 / calm_seconds);
  }
  for (const SourceRow& row : spell.rows) {
    const Source& source = row.source.names();
    Suspect& suspect = change.suspects[{source.process, source.cgroup}];
    suspect.during[row.op].add(row.activity, 1 / spell.seconds());
    change.during[row.op].add(row.activity, 1 / spell.seconds());
  }
  for (auto& [names, suspect] : change.suspects) {
    for (const Op op : kPredictedOps) {
      const Rates& before = suspect.before[op];
      const Rates& during = suspect.during[op];
      if (during.requests <= kGrowth * before.requests && during.bytes <= kGrowth * before.bytes)
        continue;
      suspect.added[op].add_growth(before, during);
      change.added[op].add_growth(before, during);
    }
  }
  for (const SourceRow& row : spell.rows) {
    const Source& source = row.source.names();
    Suspect& suspect = change.suspects[{source.process, source.cgroup}];
    if (suspect.added[row.op].occupancy > 0 && row.op != Op::sync)
      suspect.occupancy_by_file[source.file] += row.activity.total_ns();
  }
  return change;
}

std::optional<Cause> kind_of_added_load(const Change& change) {
  double occupancy = 0;
  double added_work = 0;
  double all_work = 0;
  for (const Op op : kPredictedOps) {
    occupancy += change.added[op].occupancy;
    all_work += change.during[op].work();
    if (op == Op::read || op == Op::write) added_work += change.added[op].work();
  }
  if (occupancy < kLeastOccupancy) return std::nullopt;
  if (change.added[Op::discard].occupancy > occupancy / 2) return Cause::discards;
  const Rates& syncs = change.added[Op::sync];
  const bool storm =
      change.during[Op::sync].requests > kGrowth * change.before[Op::sync].requests + 10 &&
      change.added[Op::write].bytes < kBytesBetweenSyncs * syncs.requests &&
      change.added[Op::read].occupancy < occupancy / 2;
  if (storm || syncs.occupancy > occupancy / 2) return Cause::syncs;
  if (added_work > kLeastShareOfWork * all_work) return Cause::load;
  return std::nullopt;
}

Culprit culprit_of(std::string_view process, std::string_view cgroup, const Suspect& suspect) {
  std::string_view file;
  double most = 0;
  double all = 0;
  for (const auto& [name, occupancy] : suspect.occupancy_by_file) {
    all += occupancy;
    if (name != source_name::kOther && occupancy > most)
      std::tie(file, most) = std::pair(name, occupancy);
  }
  const Op op =
      std::ranges::max(kPredictedOps, {}, [&](Op each) { return suspect.added[each].occupancy; });
  return {SourceRef({std::string(process), "", std::string(file), std::string(cgroup)}),
          suspect.added_occupancy(),
          all > 0 ? most / all : 0,
          op,
          suspect.during[op].requests,
          suspect.during[op].bytes};
}

/// A file system's or a volume's own writes follow from those of processes, so they are named only
/// if no process has a part.
std::vector<Culprit> rank(const Suspects& suspects) {
  std::vector<Culprit> all;
  for (const auto& [names, suspect] : suspects) {
    if (suspect.added_occupancy() > 0)
      all.push_back(culprit_of(names.first, names.second, suspect));
  }
  const auto sum_of_shares = [&](const auto& counts) {
    double sum = 0;
    for (const Culprit& culprit : all) sum += counts(*culprit.source) ? culprit.share : 0;
    return sum;
  };
  if (sum_of_shares(std::mem_fn(&Source::names_a_process)) >
      0.05 * sum_of_shares(std::mem_fn(&Source::is_overhead)))
    std::erase_if(all, [&](const Culprit& culprit) { return culprit.source->is_overhead(); });
  const double total = sum_of_shares([](const Source&) { return true; });
  for (Culprit& culprit : all) culprit.share /= total;
  std::erase_if(all, [](const Culprit& culprit) {
    return culprit.share < 0.02 || *culprit.source == Source();
  });
  std::ranges::stable_sort(all, std::greater(), &Culprit::share);
  all.resize(std::min(all.size(), kMostCulprits));
  return all;
}

Cause cause_without_added_load(const Episode& episode, const Slice& calm) {
  const Victim& victim = episode.victims.front();
  if (episode.cpu_pressure > std::max(kStarvedPressure, calm.cpu_pressure + kStarvedPressure / 2))
    return Cause::cpu;
  if (episode.cpu_wait_ns > std::max<double>(kStarvedWaitNs, 4 * calm.cpu_wait_ns) &&
      episode.cpu_wait_ns > (victim.total_ns() - victim.usual_total_ns()) / 4)
    return Cause::cpu;
  // A slow drive also makes a queue grow, but a full queue does not slow the drive.
  if (victim.latency_ns < kClearSlowdown * victim.usual_latency_ns) {
    const bool waited =
        victim.waited_ns - victim.usual_waited_ns > victim.latency_ns - victim.usual_latency_ns;
    if (waited) return Cause::queue;
  }
  return episode.slowdown > 0 && episode.slowdown < kNoSlowdown ? Cause::unknown : Cause::drive;
}

}  // namespace

Episode diagnose(std::vector<Victim> victims, const Slice& spell, const Slice& calm,
                 double calm_seconds) {
  const Change change = compare(spell, calm, calm_seconds);
  Episode episode{spell, Cause::unknown, std::move(victims)};
  episode.syncs_per_second = change.during[Op::sync].requests;
  episode.usual_syncs_per_second = change.before[Op::sync].requests;
  episode.cpu_wait_ns = spell.cpu_wait_ns;
  episode.cpu_pressure = spell.cpu_pressure;
  if (spell.judged_weight >= kLeastJudgedWeight)
    episode.slowdown = std::exp(std::clamp(spell.judged_sum / spell.judged_weight, -10.0F, 10.0F));

  if (const std::optional<Cause> cause = kind_of_added_load(change)) {
    episode.cause = *cause;
    episode.culprits = rank(change.suspects);
  } else {
    episode.cause = cause_without_added_load(episode, calm);
  }
  return episode;
}

}  // namespace flashcast::history
