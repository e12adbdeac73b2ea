#include "history/episodes/load.h"

#include <algorithm>
#include <map>
#include <unordered_set>

namespace flashcast::history {
namespace {

constexpr double kGrowth = 1.5;  // Of a rate, for it to count as more.
constexpr double kBytesLikeARequest = 32 << 10;
constexpr double kDiscardedBytesLikeARequest = 1 << 20;
/// A load that has been there for so many slices without harm is usual in full.
constexpr std::size_t kSettlingSlices = 8;

std::uint64_t with_op(std::uint64_t key, Op op) { return key + 1 + static_cast<std::uint64_t>(op); }

double median_or_zero(std::vector<double> values) {
  std::ranges::sort(values);
  return values.empty() ? 0 : values[values.size() / 2];
}

/// By family and file: the one process that synced it, though it does not usually write such files.
using Syncers = std::map<std::pair<std::uint64_t, std::string_view>, SourceRef>;

Syncers find_syncers(std::span<const WaitRow* const> waits, const UsualLoad& usual) {
  Syncers syncers;
  for (const WaitRow* row : waits) {
    if (row->reason != WaitReason::sync || !row->source.names().file.starts_with('/')) continue;
    const SourceKeys keys(*row->source);
    SourceRef& syncer =
        syncers.try_emplace({keys.family, row->source->file}, row->source).first->second;
    if (syncer.names().identity.pid != row->source->identity.pid ||
        usual.of(keys.process_at_kind, Op::write).work > 0)
      syncer = {};
  }
  return syncers;
}

/// Each process's load, with nothing yet as added.
std::vector<Growth> loads_in(const Window& window, const Syncers& syncers,
                             std::unordered_map<std::uint64_t, double>& processes) {
  const double seconds = seconds_in(window);
  std::vector<Growth> loads;
  std::unordered_map<std::uint64_t, std::size_t> places;
  std::map<std::pair<std::size_t, std::string_view>, Load> by_file;
  for (const SliceRef& slice : window) {
    std::unordered_set<std::size_t> present;
    for (const SourceRow& row : slice->rows) {
      SourceRef source = row.source;
      SourceKeys keys(source.names());
      if (const auto syncer = syncers.find({keys.family, source.names().file});
          row.op == Op::write && syncer != syncers.end() && syncer->second)
        keys = SourceKeys(*(source = syncer->second));
      const std::size_t place =
          places.try_emplace(with_op(keys.process_at_kind, row.op), loads.size()).first->second;
      if (place == loads.size()) loads.push_back({source, keys, row.op});
      if (row.activity.requests > 0 && present.insert(place).second)
        processes[with_op(keys.family_at_kind, row.op)] += slice->seconds() / seconds;
      Growth& load = loads[place];
      load.during.add(row, 1 / seconds);
      Load& file = by_file[{place, row.source.names().file}];
      file.add(row, 1 / seconds);
      if (file.work < load.file_work) continue;
      load.file_work = file.work;
      load.source = source;
    }
  }
  return loads;
}

/// 0 unless the process has brought much of the added load, or is new among a family that has.
double own_growth_in(std::span<const Growth> growths, double seconds, const SourceKeys& keys,
                     WaitReason sort, bool is_habit) {
  constexpr double kLeastWork = 32;
  constexpr double kLeastShare = 0.4;
  double all = 0;
  double familys = 0;
  double own = 0;
  double growth = 0;
  bool is_newcomer = false;
  for (const Growth& each : growths) {
    all += each.added.work;
    // A habit at one kind of file can suffer from the process's own load at another.
    const bool is_like = each.keys.family_at_kind == keys.family_at_kind &&
                         (each.op == Op::read) == (sort == WaitReason::read);
    if (is_habit ? !is_like : each.keys.family != keys.family) continue;
    familys += each.added.work;
    if (each.keys.process != keys.process || each.during.work < 2 * each.usual.work) continue;
    own += each.added.work;
    // Of its work in all, or if its requests are fewer, of each one's.
    growth = std::max(growth,
                      each.during.work / std::max(each.usual.work, 1e-6) *
                          std::max(each.usual.requests / std::max(each.during.requests, 0.1), 1.0));
    is_newcomer |= is_like && each.usual.work == 0;
  }
  return familys * seconds >= kLeastWork && (is_newcomer || own >= kLeastShare * all) ? growth : 0;
}

}  // namespace

double seconds_in(std::span<const SliceRef> window) {
  double seconds = 0;
  for (const SliceRef& slice : window) seconds += slice->seconds();
  return seconds;
}

void Load::add(const SourceRow& row, double factor) {
  const auto count = static_cast<double>(row.activity.requests);
  const auto size = static_cast<double>(row.activity.bytes);
  const double like = row.op == Op::discard ? kDiscardedBytesLikeARequest : kBytesLikeARequest;
  add({{size, count}, count + size / like, row.activity.total_ns() / 1e9}, factor);
}

void Load::add(const Load& more, double factor) {
  bytes += factor * more.bytes;
  requests += factor * more.requests;
  work += factor * more.work;
  busy += factor * more.busy;
}

UsualLoad::UsualLoad(Window calm) : calm_(std::move(calm)) {
  raise_to_mean_of(calm_);
  raise_to_mean_of(std::span(calm_).last(std::min(calm_.size(), kSettlingSlices)));
  std::vector<double> costs;
  std::vector<double> rates;
  for (const SliceRef& slice : calm_) {
    Load load;
    double latency_ns = 0;
    for (const SourceRow& row : slice->rows) {
      if (row.op == Op::discard) continue;
      load.add(row, 1);
      latency_ns += row.activity.latency_ns;
    }
    if (load.work > 0) costs.push_back(latency_ns / load.work);
    rates.push_back(load.bytes / slice->seconds());
  }
  ns_for_work_ = median_or_zero(std::move(costs));
  median_bytes_ = median_or_zero(std::move(rates));
}

void UsualLoad::raise_to_mean_of(std::span<const SliceRef> window) {
  const double seconds = seconds_in(window);
  std::unordered_map<std::uint64_t, Entry> means;
  for (const SliceRef& slice : window) {
    std::unordered_set<std::uint64_t> present;
    for (const SourceRow& row : slice->rows) {
      const SourceKeys keys(row.source.names());
      means[with_op(keys.process_at_kind, row.op)].load.add(row, 1 / seconds);
      Entry& family = means[with_op(keys.family_at_kind, row.op)];
      family.load.add(row, 1 / seconds);
      if (row.activity.requests > 0 && present.insert(with_op(keys.process_at_kind, row.op)).second)
        family.processes += slice->seconds() / seconds;
    }
  }
  for (const auto& [key, mean] : means) {
    Entry& entry = entries_[key];
    if (mean.load.work > entry.load.work) entry.load = mean.load;
    entry.processes = std::max(entry.processes, mean.processes);
  }
}

Load UsualLoad::of(std::uint64_t key, Op op) const {
  const auto found = entries_.find(with_op(key, op));
  return found == entries_.end() ? Load() : found->second.load;
}

double UsualLoad::processes_of(std::uint64_t family_at_kind, Op op) const {
  const auto found = entries_.find(with_op(family_at_kind, op));
  return found == entries_.end() ? 0 : found->second.processes;
}

std::vector<Growth> growths_in(const Window& window, const UsualLoad& usual,
                               std::span<const WaitRow* const> waits) {
  if (usual.calm().empty()) return {};
  std::unordered_map<std::uint64_t, double> processes;
  std::vector<Growth> growths = loads_in(window, find_syncers(waits, usual), processes);
  struct Family {
    double work = 0;
    double added_by_members = 0;
  };
  std::unordered_map<std::uint64_t, Family> families;
  const auto has_grown = [](const Growth& each) {
    return each.during.work > kGrowth * each.usual.work;
  };
  for (Growth& each : growths) {
    each.usual = usual.of(each.keys.process_at_kind, each.op);
    Family& family = families[with_op(each.keys.family_at_kind, each.op)];
    family.work += each.during.work;
    if (has_grown(each)) family.added_by_members += each.during.work - each.usual.work;
  }
  for (Growth& each : growths) {
    if (!has_grown(each)) continue;
    // On a drive that is saturated, more processes only share the same work.
    const std::uint64_t key = with_op(each.keys.family_at_kind, each.op);
    const Family& family = families[key];
    const double usual_work = usual.of(each.keys.family_at_kind, each.op).work;
    const double usual_processes = usual.processes_of(each.keys.family_at_kind, each.op);
    double added = family.work > kGrowth * usual_work ? family.work - usual_work : 0;
    if (processes[key] > kGrowth * usual_processes)
      added = std::max(added, family.work * (1 - usual_processes / processes[key]));
    each.added.add(each.during, (1 - each.usual.work / each.during.work) *
                                    std::min(1.0, added / family.added_by_members));
  }
  std::erase_if(growths, [](const Growth& each) { return each.added.work <= 0; });
  return growths;
}

OwnLoad::OwnLoad(Window latest, const UsualLoad& usual, std::span<const WaitRow* const> waits)
    : latest_(std::move(latest)),
      growths_(growths_in(latest_, usual, waits)),
      newest_growths_(growths_in({latest_.back()}, usual, waits)) {}

double OwnLoad::growth_of(const Source& source, WaitReason sort, bool is_habit) const {
  const SourceKeys keys(source);
  // A burst of requests like its usual ones may only be a victim that catches up.
  const auto has_larger_requests = [&](const Growth& each) {
    return each.keys.process_at_kind == keys.process_at_kind &&
           each.during.bytes * each.usual.requests > 4 * each.usual.bytes * each.during.requests;
  };
  double growth = own_growth_in(growths_, seconds_in(latest_), keys, sort, is_habit);
  if (std::ranges::any_of(newest_growths_, has_larger_requests))
    growth = std::max(
        growth, own_growth_in(newest_growths_, latest_.back()->seconds(), keys, sort, is_habit));
  return growth == 0 && !is_habit && sort != WaitReason::read && writes_in_bulk(keys) ? 1 : growth;
}

bool OwnLoad::writes_in_bulk(const SourceKeys& keys) const {
  constexpr double kLeastBytes = 4 << 20;
  constexpr double kLeastShare = 0.2;
  Load own;
  Load all;
  for (const SliceRef& slice : latest_) {
    for (const SourceRow& row : slice->rows) {
      if (row.op != Op::write) continue;
      all.add(row, 1);
      if (SourceKeys(row.source.names()).process == keys.process) own.add(row, 1);
    }
  }
  return own.bytes >= std::max(kLeastBytes, kLeastShare * all.bytes);
}

}  // namespace flashcast::history
