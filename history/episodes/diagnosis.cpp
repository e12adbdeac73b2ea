#include "history/episodes/diagnosis.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <optional>
#include <unordered_set>
#include <utility>

#include "history/episodes/culprits.h"

namespace flashcast::history {
namespace {

// Added load is a cause if it is this much in all, and this share of the device's work, and if at
// the device's usual speed it would take this share of the time that was lost.
constexpr double kLeastAddedWork = 32;
constexpr double kLeastShareOfWork = 0.1;
constexpr double kLeastShareOfLoss = 0.15;
constexpr double kFillingShare = 0.4;
constexpr double kBulkRequestBytes = 64 << 10;
/// The device is a cause if its requests' added time is this share of the time that was lost.
constexpr double kDevicesShareOfLoss = 0.4;
constexpr double kClearSlowdown = 2;
constexpr double kNoSlowdown = 1.3;
constexpr double kLeastJudgedWeight = 2;
constexpr double kStarvedWaitNs = 100'000;
constexpr double kStarvedPressure = 0.6;
constexpr std::array kAwaitedOps{Op::read, Op::write, Op::sync};

/// Slices share their sources, so this leaves few rows.
std::vector<SourceRow> rows_in(const Window& window) {
  std::vector<SourceRow> rows;
  PerOp<std::unordered_map<const Source*, std::size_t>> places;
  for (const SliceRef& slice : window) {
    for (const SourceRow& row : slice->rows) {
      const std::size_t place =
          places[row.op].try_emplace(row.source.get(), rows.size()).first->second;
      if (place == rows.size()) rows.push_back({row.source, row.op, {}});
      rows[place].activity += row.activity;
    }
  }
  return rows;
}

template <typename Wanted>
PerOp<Activity> activity_in(const std::vector<SourceRow>& rows, Wanted is_wanted) {
  PerOp<Activity> sums;
  for (const SourceRow& row : rows) {
    if (is_wanted(row)) sums[row.op] += row.activity;
  }
  return sums;
}

bool any_row(const SourceRow& /*row*/) { return true; }

RequestTimes times_of(Op op, const Activity& during, const Activity& before) {
  const double count = std::max(during.timed, 1e-9);
  const double count_before = std::max(before.timed, 1e-9);
  return {op,
          during.timed,
          during.latency_ns / count,
          during.waited_ns / count,
          before.latency_ns / count_before,
          before.waited_ns / count_before};
}

/// Of the operation that took the most added time.
RequestTimes worst_times(const PerOp<Activity>& during, const PerOp<Activity>& before) {
  const auto times = [&](Op op) { return times_of(op, during[op], before[op]); };
  return times(std::ranges::max(kAwaitedOps, {}, [&](Op op) {
    return std::tuple(during[op].timed > 0, before[op].timed > 0, times(op).added_ns());
  }));
}

double mean_of(const Window& window, float Slice::*figure) {
  double sum = 0;
  for (const SliceRef& slice : window) sum += (*slice).*figure;
  return sum / std::max(static_cast<double>(window.size()), 1.0);
}

class Diagnosis {
 public:
  Diagnosis(const Harm& harm, const Evidence& evidence)
      : harm_(harm), evidence_(evidence), calm_(evidence.usual.calm()), whole_(evidence.lead) {
    whole_.insert(whole_.end(), evidence.during.begin(), evidence.during.end());
    harm.describe(episode_);
    add_request_times();
    add_device_figures();
  }

  Episode conclude() && {
    const WaitReason reason = main_reason(episode_.harm_by_reason);
    if (reason == WaitReason::freeze || reason == WaitReason::lock) {
      episode_.cause = reason == WaitReason::lock ? Cause::lock : Cause::freeze;
      episode_.culprits = reason == WaitReason::freeze && evidence_.freezer
                              ? std::vector<Culprit>{{evidence_.freezer, Part::froze, 1}}
                              : harm_.holders(reason);
    } else if (reason == WaitReason::cgroup_limit) {
      episode_.cause = Cause::cgroup_limit;
      blame([&](const Growth& each) {
        return each.source.names().cgroup == episode_.victims[0].source.names().cgroup;
      });
    } else if (reason == WaitReason::dirty_limit) {
      episode_.cause = Cause::dirty_limit;
      blame([](const Growth& each) { return each.op == Op::write; });
    } else {
      const std::optional<Cause> load = added_load();
      episode_.cause = load ? *load : cause_without_added_load();
    }
    return std::move(episode_);
  }

 private:
  /// A sync is also served by whatever the journal writes, and by a flush that another asked for.
  [[nodiscard]] bool was_waited_for(const SourceRow& row) const {
    const Source& source = row.source.names();
    return row.op == Op::sync || source.process == source_name::kJournal ||
           harm_.has_hit(SourceKeys(source).family_at_kind);
  }

  void add_request_times() {
    const auto waited_for = [&](const SourceRow& row) { return was_waited_for(row); };
    const PerOp<Activity> during = activity_in(rows_, waited_for);
    const PerOp<Activity> before = activity_in(calm_rows_, waited_for);
    episode_.requests = worst_times(during, before);
    for (const Op op : kAwaitedOps) {
      if (before[op].timed > 0) device_added_ns_ += times_of(op, during[op], before[op]).added_ns();
    }
    for (Victim& victim : episode_.victims) {
      const SourceKeys keys(victim.source.names());
      const auto is_alike = [&](const SourceRow& row) {
        const SourceKeys own(row.source.names());
        return own.family == keys.family &&
               (row.op == Op::sync || harm_.has_hit(own.family_at_kind));
      };
      const auto is_own = [&](const SourceRow& row) {
        return SourceKeys(row.source.names()).process == keys.process && is_alike(row);
      };
      victim.requests = worst_times(activity_in(rows_, is_own), activity_in(calm_rows_, is_alike));
    }
  }

  void add_device_figures() {
    const auto syncs_in = [](const std::vector<SourceRow>& rows, const Window& window) {
      return static_cast<double>(activity_in(rows, any_row)[Op::sync].requests) /
             std::max(seconds_in(window), 1e-9);
    };
    const Window& during = evidence_.during;
    episode_.syncs_per_second = syncs_in(rows_, during);
    episode_.usual_syncs_per_second = syncs_in(calm_rows_, calm_);
    episode_.cpu_wait_ns = mean_of(during, &Slice::cpu_wait_ns);
    episode_.cpu_pressure = mean_of(during, &Slice::cpu_pressure);
    for (const SliceRef& slice : during)
      episode_.slowest_ns = std::max<double>(episode_.slowest_ns, slice->slowest_ns);
    const double weight = mean_of(during, &Slice::judged_weight);
    if (weight * static_cast<double>(during.size()) < kLeastJudgedWeight) return;
    const double slowdown =
        std::exp(std::clamp(mean_of(during, &Slice::judged_sum) / weight, -10.0, 10.0));
    // The reference goes by typical requests, so it cannot clear a drive of a few slow ones.
    const bool has_tail = episode_.slowest_ns >= 0.1 * episode_.victims[0].harm_ns;
    if (slowdown >= kNoSlowdown || !has_tail) episode_.slowdown = slowdown;
  }

  /// A victim that catches up adds nothing, and its own load just before did it no harm then.
  [[nodiscard]] std::vector<Growth> growths_over(const Window& window) const {
    const double least_growth = &window == &whole_ ? 10 : 3;
    std::vector<Growth> growths = growths_in(window, evidence_.usual, evidence_.waits);
    std::erase_if(growths, [&](const Growth& each) {
      return harm_.has_hit(each.keys.process_at_kind) &&
             each.during.work < least_growth * each.usual.work;
    });
    return growths;
  }

  /// For a cause that the waits have shown already.
  void blame(const std::function<bool(const Growth&)>& is_suspect) {
    for (const Window* window : {&evidence_.during, &std::as_const(whole_)}) {
      std::vector<Growth> growths = growths_over(*window);
      std::erase_if(growths, std::not_fn(is_suspect));
      if (!is_much(sum_of(growths), *window)) continue;
      return name_culprits(std::move(growths), *window);
    }
  }

  static Load sum_of(std::span<const Growth> growths) {
    Load sum;
    for (const Growth& each : growths) sum.add(each.added);
    return sum;
  }

  /// In all of it, and not for each second.
  static Load load_in(const Window& window) {
    Load all;
    for (const SliceRef& slice : window) {
      for (const SourceRow& row : slice->rows) all.add(row, 1);
    }
    return all;
  }

  static bool is_much(const Load& added, const Window& window) {
    return added.work * seconds_in(window) >=
           std::max(kLeastAddedWork, kLeastShareOfWork * load_in(window).work);
  }

  /// Whether some of their requests ended in each slice that lies wholly within the episode. In a
  /// stall none do.
  [[nodiscard]] bool were_served_throughout(std::span<const Growth> growths) const {
    const Window& during = evidence_.during;
    if (during.size() < 3) return false;
    std::unordered_set<std::uint64_t> kinds;
    for (const Growth& each : growths) kinds.insert(each.keys.family_at_kind);
    const auto has_ended = [&](const SourceRow& row) {
      return row.activity.timed > 0 &&
             kinds.contains(SourceKeys(row.source.names()).family_at_kind);
    };
    return std::all_of(during.begin() + 1, during.end() - 1, [&](const SliceRef& slice) {
      return std::ranges::any_of(slice->rows, has_ended);
    });
  }

  /// Whether their large requests kept the drive busy at its limit on bytes. Its usual speed says
  /// nothing of that limit, if it was measured on small requests.
  [[nodiscard]] bool is_bulk(std::span<const Growth> growths, const Window& window,
                             double lost_s) const {
    Load theirs;
    for (const Growth& each : growths) theirs.add(each.during);
    return theirs.bytes >= kBulkRequestBytes * theirs.requests &&
           sum_of(growths).bytes >= 2 * evidence_.usual.median_bytes() && fills(theirs, window) &&
           seconds_in(window) * theirs.busy >= lost_s / 2 && were_served_throughout(growths);
  }

  static bool fills(const Load& load, const Window& window) {
    const Load all = load_in(window);
    const double seconds = seconds_in(window);
    return seconds * load.work >= kFillingShare * all.work &&
           seconds * load.busy >= kFillingShare * all.busy;
  }

  [[nodiscard]] bool can_explain(std::span<const Growth> growths, const Window& window,
                                 double lost_s) const {
    const Load added = sum_of(growths);
    const double cost_s = evidence_.usual.ns_for_work() / 1e9;
    const double needs_s = seconds_in(window) * (cost_s > 0 ? added.work * cost_s : added.busy);
    // Its requests may be of a dearer kind than the usual ones, as flushes are.
    const bool may_be_dear = harm_.sudden_ns() < harm_.ns() / 2 && fills(added, window);
    return is_much(added, window) &&
           (needs_s >= (may_be_dear ? 0.25 : 1) * kLeastShareOfLoss * lost_s ||
            is_bulk(growths, window, lost_s));
  }

  void name_culprits(std::vector<Growth> growths, const Window& window) {
    const Load added = sum_of(growths);
    episode_.added = {added.bytes, added.requests};
    episode_.lead_ns = &window == &whole_ ? 1e9 * seconds_in(evidence_.lead) : 0;
    episode_.culprits = rank_culprits(std::move(growths));
  }

  std::optional<Cause> added_load() {
    // Many victims lose the same seconds.
    const double lost_s = std::min(
        std::max(episode_.victims[0].harm_ns, std::min(episode_.longest_ns, harm_.ns())) / 1e9,
        seconds_in(evidence_.during));
    for (const Window* window : {&evidence_.during, &std::as_const(whole_)}) {
      std::vector<Growth> discarders;
      std::vector<Growth> others;
      for (Growth& each : growths_over(*window))
        (each.op == Op::discard ? discarders : others).push_back(std::move(each));
      const Load discards = sum_of(discarders);
      const Load added = sum_of(others);
      const double seconds = seconds_in(*window);
      if (window != &whole_)
        episode_.added = {added.bytes + discards.bytes, added.requests + discards.requests};
      if (discards.work * seconds >= kLeastAddedWork && discards.busy >= added.busy &&
          discards.busy * seconds >= kLeastShareOfLoss * lost_s) {
        name_culprits(std::move(discarders), *window);
        return Cause::discards;
      }
      if (!can_explain(others, *window, lost_s)) continue;
      name_culprits(std::move(others), *window);
      return is_storm(*window) ? Cause::syncs : Cause::load;
    }
    return std::nullopt;
  }

  /// Whether the first culprit wrote little between its syncs.
  [[nodiscard]] bool is_storm(const Window& window) const {
    constexpr double kBytesBetweenSyncs = 256 << 10;
    constexpr double kWritesBetweenSyncs = 16;
    constexpr double kLeastSyncsPerSecond = 5;
    if (episode_.culprits.empty()) {
      const double added = episode_.syncs_per_second - episode_.usual_syncs_per_second;
      return added >= kLeastSyncsPerSecond && episode_.added.bytes < kBytesBetweenSyncs * added;
    }
    const Culprit& first = episode_.culprits.front();
    if (first.op != Op::write) return first.op == Op::sync;
    const std::uint64_t family = SourceKeys(first.source.names()).family;
    const auto is_its = [&](const auto& row) {
      return SourceKeys(row.source.names()).family == family;
    };
    const std::vector<SourceRow> rows = rows_in(window);
    const Activity writes = activity_in(rows, is_its)[Op::write];
    auto syncs =
        static_cast<double>(activity_in(rows,
                                        [&](const SourceRow& row) {
                                          return is_its(row) || row.source.names().is_overhead();
                                        })[Op::sync]
                                .requests);
    // A drive with no volatile cache gets no flushes. One large sync also makes many waits, but far
    // more requests are then under way than threads are waiting.
    if (episode_.syncs_per_second == 0) {
      WaitTimes waits;
      for (const WaitRow* row : evidence_.waits) {
        if ((row->reason == WaitReason::sync || row->reason == WaitReason::journal) && is_its(*row))
          waits += row->times;
      }
      if (waits.blocked_ns > writes.total_ns() / 2)
        syncs = std::reduce(waits.bins.begin(), waits.bins.end()) / 2;
    }
    return syncs >= kLeastSyncsPerSecond * seconds_in(window) &&
           static_cast<double>(writes.bytes) < kBytesBetweenSyncs * syncs &&
           static_cast<double>(writes.requests) < kWritesBetweenSyncs * syncs;
  }

  [[nodiscard]] bool has_stalled() const {
    const Victim& worst = episode_.victims[0];
    const bool is_one_wait = harm_.sudden_ns() > 0 && worst.longest_ns >= 0.5 * worst.harm_ns;
    if (!is_one_wait && harm_.sudden_ns() < 0.6 * harm_.ns()) return false;
    if (episode_.slowest_ns >= kDevicesShareOfLoss * episode_.longest_ns) return true;
    return main_reason(episode_.harm_by_reason) <= WaitReason::journal && holds_a_request();
  }

  /// Whether the device has fallen silent, or has had more in flight throughout than before.
  [[nodiscard]] bool holds_a_request() const {
    const double usual_ended =
        load_in(calm_).requests / std::max(static_cast<double>(calm_.size()), 1.0);
    const double ended = evidence_.during.back()->total().timed;
    double unfinished = 0;
    std::size_t slices_with_more = 0;
    for (const SliceRef& slice : whole_) {
      const Activity total = slice->total();
      unfinished += static_cast<double>(total.requests) - total.timed;
      slices_with_more = unfinished >= 0.5 ? slices_with_more + 1 : 0;
    }
    return ended == 0 ||
           slices_with_more >=
               (ended < 0.7 * usual_ended ? 1 : std::max<std::size_t>(evidence_.during.size(), 3));
  }

  [[nodiscard]] bool is_starved() const {
    const double usual_pressure = mean_of(calm_, &Slice::cpu_pressure);
    if (episode_.cpu_pressure > std::max(kStarvedPressure, usual_pressure + kStarvedPressure / 2))
      return true;
    const RequestTimes& times = episode_.requests;
    return episode_.cpu_wait_ns >
               std::max(kStarvedWaitNs, 4 * mean_of(calm_, &Slice::cpu_wait_ns)) &&
           times.usual_total_ns() > 0 && device_added_ns_ >= kDevicesShareOfLoss * harm_.ns() &&
           episode_.cpu_wait_ns > (times.total_ns() - times.usual_total_ns()) / 4;
  }

  [[nodiscard]] Cause cause_without_added_load() const {
    if (has_stalled()) return Cause::stall;
    if (is_starved()) return Cause::cpu;
    const RequestTimes& times = episode_.requests;
    // One flush, or one write of a log, can hold up several processes.
    if (device_added_ns_ < kDevicesShareOfLoss * episode_.victims[0].harm_ns ||
        times.usual_total_ns() == 0 || times.total_ns() < kNoSlowdown * times.usual_total_ns())
      return Cause::unknown;
    // A slow drive also makes a queue grow, but a full queue does not slow the drive.
    if (times.latency_ns < kClearSlowdown * times.usual_latency_ns &&
        times.waited_ns - times.usual_waited_ns > times.latency_ns - times.usual_latency_ns)
      return Cause::queue;
    return episode_.slowdown > 0 && episode_.slowdown < kNoSlowdown ? Cause::unknown : Cause::drive;
  }

  const Harm& harm_;
  const Evidence& evidence_;
  const Window& calm_;
  Window whole_;  ///< The lead too.
  std::vector<SourceRow> rows_ = rows_in(evidence_.during);
  std::vector<SourceRow> calm_rows_ = rows_in(calm_);
  Episode episode_;
  double device_added_ns_ = 0;  ///< To the requests that were waited for.
};

}  // namespace

Episode diagnose(const Harm& harm, const Evidence& evidence) {
  return Diagnosis(harm, evidence).conclude();
}

}  // namespace flashcast::history
