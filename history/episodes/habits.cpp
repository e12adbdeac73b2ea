#include "history/episodes/habits.h"

#include <algorithm>
#include <map>
#include <numeric>
#include <optional>
#include <utility>

#include "history/episodes/keys.h"

namespace flashcast::history {
namespace {

constexpr std::size_t kFewestSamples = 3;
constexpr std::size_t kMostSamples = 30;
constexpr std::size_t kMostHabits = 256;
/// Before that, a process's waits are taken to be how it works.
constexpr std::int64_t kSettledAfterSeconds = 5;

/// Waits count as harm if they take so many times their median and their 90th percentile, and the
/// loss is such a share of the slice.
struct Threshold {
  double over_median;
  double over_high;
  double lost_share;
};

constexpr Threshold kToGoOn{1.5, 1, 0.02};
constexpr Threshold kToStart{2, 1.3, 0.05};
/// This also starts an episode, once it has lasted.
constexpr Threshold kHeavy{1.5, 1.1, 0.25};
constexpr int kHeavySlicesToStart = 3;
constexpr double kOverUsualLongest = 4;
constexpr double kOverOwnPace = 2;

/// One call of fsync waits for its data and for the journal in turn.
WaitReason sort_of(WaitReason reason) {
  return reason == WaitReason::journal ? WaitReason::sync : reason;
}

bool is_io(WaitReason sort) { return sort <= WaitReason::sync || sort == WaitReason::other; }

/// One process's waits of one sort, at one kind of file.
struct ProcessWaits {
  const WaitRow* heaviest = nullptr;
  double blocked_ns = 0;
  double count = 0;
  double longest_ns = 0;
  TimeByReason by_reason{};

  void add(const WaitRow& row, double slowest_ns) {
    const WaitTimes& times = row.times;
    if (heaviest == nullptr || times.blocked_ns > heaviest->times.blocked_ns) heaviest = &row;
    blocked_ns += times.blocked_ns;
    count += std::reduce(times.bins.begin(), times.bins.end());
    longest_ns = std::max(longest_ns, row.is_asynchronous ? std::min(slowest_ns, times.blocked_ns)
                                                          : times.longest_ns);
    by_reason.at(static_cast<std::size_t>(row.reason)) += times.blocked_ns;
  }
  [[nodiscard]] const Source& source() const { return heaviest->source.names(); }
};

/// A family's, by process.
using FamilyWaits = std::map<std::uint64_t, ProcessWaits>;

ProcessWaits sum_of(const FamilyWaits& family) {
  ProcessWaits sum;
  for (const auto& [key, waits] : family) {
    sum.blocked_ns += waits.blocked_ns;
    sum.count += waits.count;
    sum.longest_ns = std::max(sum.longest_ns, waits.longest_ns);
  }
  return sum;
}

/// `values` must not be empty.
double quantile_of(std::vector<float>& values, double share) {
  const auto place =
      values.begin() + static_cast<std::ptrdiff_t>(share * static_cast<double>(values.size() - 1));
  std::ranges::nth_element(values, place);
  return *place;
}

/// A loss, with the blocked time that it is a part of.
using Losses = std::vector<std::pair<Loss, double>>;

/// Threads that wait at the same time lose their process that time only once.
std::vector<Loss> without_overlaps(const Losses& losses, std::span<const WaitRow> waits,
                                   double span_ns) {
  struct Process {
    double held_ns = 0;  ///< In which any of its threads waited.
    double harmed_ns = 0;
    double longest_ns = 0;
    bool has_one_clock = true;
  };
  std::unordered_map<std::uint64_t, Process> processes;
  if (losses.empty()) return {};
  for (const WaitRow& row : waits) {
    const Source& source = row.source.names();
    Process& process = processes[SourceKeys(source).process];
    process.held_ns += std::max(row.times.blocked_ns - row.times.overlap_ns, 0.0);
    process.has_one_clock = source.identity.pid != 0 || row.is_asynchronous;
  }
  for (const auto& [loss, blocked_ns] : losses) {
    Process& process = processes[SourceKeys(loss.source.names()).process];
    process.harmed_ns += blocked_ns;
    process.longest_ns = std::max(process.longest_ns, std::min(loss.longest_ns, blocked_ns));
  }
  std::vector<Loss> result;
  for (auto [loss, blocked_ns] : losses) {
    const Process& process = processes[SourceKeys(loss.source.names()).process];
    const double most_ns = process.has_one_clock ? std::max(span_ns, process.longest_ns) : 1e30;
    loss.ns *= std::min(1.0, std::min(process.held_ns, most_ns) / process.harmed_ns);
    for (double& part_ns : loss.by_reason) part_ns *= loss.ns / blocked_ns;
    loss.is_sudden = loss.longest_ns >= std::max(kLongWaitNs, 10 * loss.usual_wait_ns) &&
                     loss.longest_ns >= 0.4 * loss.ns;
    if (loss.ns > 0) result.push_back(std::move(loss));
  }
  return result;
}

}  // namespace

WaitReason main_reason(const TimeByReason& times) {
  return static_cast<WaitReason>(std::ranges::max_element(times) - times.begin());
}

/// Judges one slice of one habit, a sort of reason at a time.
class Habits::Judge {
 public:
  Judge(Habit& habit, const Setting& setting, PerOp<double> requests, bool has_begun)
      : habit_(habit),
        setting_(setting),
        span_ns_(1e9 * setting.span.seconds()),
        requests_(requests),
        has_begun_(has_begun) {}

  void add(WaitReason sort, FamilyWaits family, Losses& losses) {
    note(sort, sum_of(family));
    const std::optional<Usual> usual = usual_for(sort);
    if (!usual) std::erase_if(family, [&](auto& item) { return !is_notable(item.second, sort); });
    const Usual judged = usual.value_or(Usual());
    if (verdict_on(sum_of(family), sort, judged) == Verdict::unharmed) return;
    std::erase_if(family, [&](const auto& item) {
      return is_own_doing(item.first, item.second, sort, usual);
    });
    const ProcessWaits sum = sum_of(family);
    const Verdict verdict = verdict_on(sum, sort, judged);
    if (verdict == Verdict::unharmed) return;
    is_heavy_ |= verdict >= Verdict::heavy;
    const bool is_clear =
        verdict == Verdict::clear ||
        (verdict == Verdict::heavy && habit_.heavy_slices + 1 >= kHeavySlicesToStart);
    is_harmed_ |= is_clear || setting_.is_in_episode;
    for (const auto& [key, waits] : family) {
      const double usual_ns = is_io(sort) ? std::max(judged.median, own_pace(key, sort)) : 0;
      const double expected_ns = is_io(sort)
                                     ? usual_ns * waits.count * judged.needed_share
                                     : judged.median * span_ns_ * waits.blocked_ns / sum.blocked_ns;
      if (waits.blocked_ns <= expected_ns) continue;
      const WaitRow& row = *waits.heaviest;
      losses.emplace_back(
          Loss{row.source, row.device, row.holder, waits.blocked_ns - expected_ns, waits.by_reason,
               waits.longest_ns, usual_ns, habit_.carried, is_clear, row.is_asynchronous},
          waits.blocked_ns);
    }
  }

  void finish() {
    const auto keep = [&](std::deque<Sample>& samples) {
      samples.push_back(sample_);
      if (samples.size() > kMostSamples) samples.pop_front();
    };
    keep(habit_.recent);
    if (!is_harmed_) keep(habit_.calm);
    habit_.heavy_slices = is_heavy_ ? habit_.heavy_slices + 1 : 0;
    std::erase_if(habit_.own_paces, [&](const auto& item) {
      return habit_.seen_in - item.second.seen_in > kMostSamples;
    });
  }

 private:
  enum class Verdict { unharmed, mild, heavy, clear };
  struct Usual {
    double median = 0;
    double high = 0;
    double longest_ns = 0;
    /// Of the slice's waits. Under contention one call sleeps more often, and the count of short
    /// waits is only a sample, so more waits for the same requests are no more work.
    double needed_share = 1;
  };

  [[nodiscard]] double waits_for_request(WaitReason sort, const ProcessWaits& sum) const {
    const double requests = requests_[sort == WaitReason::read ? Op::read : Op::write];
    return sort <= WaitReason::sync && requests > 0 ? sum.count / requests : 0;
  }

  /// A freeze never becomes usual.
  void note(WaitReason sort, const ProcessWaits& sum) {
    if (sort == WaitReason::freeze || (is_io(sort) && sum.count == 0)) return;
    sample_.usual.at(static_cast<std::size_t>(sort)) =
        static_cast<float>(sum.blocked_ns / (is_io(sort) ? sum.count : span_ns_));
    sample_.waits_for_request.at(static_cast<std::size_t>(sort)) =
        static_cast<float>(waits_for_request(sort, sum));
    sample_.longest_ns = std::max(sample_.longest_ns, static_cast<float>(sum.longest_ns));
  }

  [[nodiscard]] std::optional<Usual> usual_for(WaitReason sort) const {
    if (sort == WaitReason::freeze) return Usual();
    std::vector<float> values;
    std::vector<float> longest;
    std::vector<float> ratios;
    const auto place = static_cast<std::size_t>(sort);
    for (const Sample& sample : habit_.calm) {
      const float value = sample.usual.at(place);
      if (sample.waits_for_request.at(place) > 0) ratios.push_back(sample.waits_for_request[place]);
      if (value > 0 || !is_io(sort)) values.push_back(value);
      longest.push_back(sample.longest_ns);
    }
    if (values.size() < kFewestSamples) return std::nullopt;
    Usual usual{quantile_of(values, 0.5), quantile_of(values, 0.9), quantile_of(longest, 0.9)};
    if (const double ratio = sample_.waits_for_request[place];
        ratio > 0 && ratios.size() >= kFewestSamples)
      usual.needed_share = std::clamp(quantile_of(ratios, 0.5) / ratio, 1 / 3.0, 1.0);
    return usual;
  }

  /// With nothing usual to go by, only a long wait tells of harm.
  [[nodiscard]] bool is_notable(const ProcessWaits& waits, WaitReason sort) const {
    if (waits.heaviest->is_asynchronous || waits.longest_ns < (is_io(sort) ? 2 : 1) * kLongWaitNs)
      return false;
    const SourceRef& holder = waits.heaviest->holder;
    if (sort == WaitReason::lock && holder &&
        SourceKeys(*holder).family != SourceKeys(waits.source()).family)
      return true;
    const std::int64_t age_s =
        setting_.span.start_ns / kSecondNs - waits.source().identity.started_unix_s;
    return has_begun_ && age_s > kSettledAfterSeconds;
  }

  [[nodiscard]] Verdict verdict_on(const ProcessWaits& sum, WaitReason sort,
                                   const Usual& usual) const {
    const double units = is_io(sort) ? std::max(sum.count * usual.needed_share, 1.0) : span_ns_;
    const double lost_ns = sum.blocked_ns - units * usual.median;
    const auto passes = [&](const Threshold& threshold) {
      return sum.blocked_ns >= units * std::max(threshold.over_median * usual.median,
                                                threshold.over_high * usual.high) &&
             lost_ns >= threshold.lost_share * span_ns_;
    };
    const bool has_long_wait =
        sum.longest_ns >= std::max(kLongWaitNs, kOverUsualLongest * usual.longest_ns) &&
        lost_ns >= 0.5 * std::min(sum.longest_ns, sum.blocked_ns);
    if (has_long_wait || passes(kToStart)) return Verdict::clear;
    return passes(kHeavy) ? Verdict::heavy : passes(kToGoOn) ? Verdict::mild : Verdict::unharmed;
  }

  [[nodiscard]] double own_pace(std::uint64_t process, WaitReason sort) const {
    const auto found = habit_.own_paces.find({process, sort});
    return found == habit_.own_paces.end() ? 0 : found->second.usual;
  }

  /// A process's load counts as usual sooner than its waits do, so the pace that it has brought on
  /// itself is remembered. Anything much slower is still harm.
  bool is_own_doing(std::uint64_t process, const ProcessWaits& waits, WaitReason sort,
                    const std::optional<Usual>& usual) {
    if (sort == WaitReason::freeze || (sort == WaitReason::cgroup_limit && usual)) return false;
    const bool is_habit = usual && is_io(sort);
    const double pace = waits.blocked_ns / (is_io(sort) ? std::max(waits.count, 1.0) : span_ns_);
    const double known = own_pace(process, sort);
    const double growth = setting_.own_growth(waits.source(), sort, is_habit);
    const bool is_explained =
        growth > 0 && (!is_habit || pace <= kOverOwnPace * growth * usual->median);
    if (!is_explained && pace > kOverOwnPace * known) return false;
    habit_.own_paces[{process, sort}] = {is_explained ? std::max(known, pace) : known,
                                         habit_.seen_in};
    return true;
  }

  Habit& habit_;
  const Setting& setting_;
  double span_ns_;
  PerOp<double> requests_;  ///< The family's, at that kind of file.
  bool has_begun_;          ///< Any process that waits all the time has a habit by now.
  Sample sample_;
  bool is_harmed_ = false;
  bool is_heavy_ = false;
};

std::vector<Loss> Habits::measure(std::span<const WaitRow> waits, const Setting& setting) {
  std::map<std::uint64_t, std::map<WaitReason, FamilyWaits>> by_habit;
  for (const WaitRow& row : waits) {
    if (row.times.blocked_ns <= 0) continue;
    const SourceKeys keys(row.source.names());
    by_habit[keys.family_at_kind][sort_of(row.reason)][keys.process].add(row, setting.slowest_ns);
  }
  std::unordered_map<std::uint64_t, PerOp<double>> requests;
  for (const SourceRow& row : waits.empty() ? std::span<const SourceRow>() : setting.requests)
    requests[SourceKeys(row.source.names()).family_at_kind][row.op] += row.activity.timed;
  ++slices_;
  Losses losses;
  for (auto& [key, by_sort] : by_habit) {
    Habit& habit = habits_[key];
    if (std::exchange(habit.seen_in, slices_) + 1 != slices_) habit.heavy_slices = 0;
    Judge judge(habit, setting, requests[key], slices_ > kFewestSamples);
    for (auto& [sort, family] : by_sort) judge.add(sort, std::move(family), losses);
    judge.finish();
  }
  forget_rarest();
  return without_overlaps(losses, waits, 1e9 * setting.span.seconds());
}

void Habits::note_carried(Throughput carried) {
  for (auto& [key, habit] : habits_) {
    if (habit.seen_in != slices_) continue;
    habit.carried = {std::max(habit.carried.bytes, carried.bytes),
                     std::max(habit.carried.requests, carried.requests)};
  }
}

void Habits::adopt_recent() {
  for (auto& [key, habit] : habits_) habit.calm = habit.recent;
}

// Those that were seen least often give way, so that a stream of new names unseats no steady one.
void Habits::forget_rarest() {
  constexpr std::uint64_t kCurrentSlices = 60;
  while (habits_.size() > kMostHabits) {
    habits_.erase(std::ranges::min_element(habits_, {}, [&](const auto& item) {
      const Habit& habit = item.second;
      return std::tuple(slices_ - habit.seen_in < kCurrentSlices, habit.recent.size(),
                        habit.seen_in);
    }));
  }
}

}  // namespace flashcast::history
