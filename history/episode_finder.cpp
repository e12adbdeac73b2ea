#include "history/episode_finder.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace flashcast::history {
namespace {

constexpr std::size_t kFewestCalmSlices = 3;
constexpr std::size_t kMostCalmSlices = 30;
constexpr std::size_t kMostHabits = 256;

/// A slice is slow for a process whose mean is so many times its median, and above what it has
/// reached lately, by enough to add up to a share of the slice.
struct Threshold {
  double over_median;
  double over_recent;
  double lost_share;
  double extra_ns;
};

constexpr Threshold kByItself{2.5, 1.5, 0.02, 20'000};
/// Load that comes at the same moment is evidence too, so then less is enough.
constexpr Threshold kWithAddedLoad{1.5, 1.2, 0.001, 3'000};
// One slow slice alone is an episode only past both of these.
constexpr double kSevere = 5;
constexpr double kSevereLostShare = 0.1;
/// Or past this, with a culprit. A reader that is held up sends less, so its mean hides a short
/// spike.
constexpr double kBlamedLostShare = 0.2;
constexpr double kLikeSize = 2;
constexpr std::size_t kCalmSlicesToEnd = 2;
constexpr std::int64_t kIdleToEndNs = 5 * kSecondNs;
/// By then it is the new normal.
constexpr std::int64_t kLongestEpisodeNs = 10 * kMinuteNs;
constexpr std::size_t kMostSpellRows = 512;
constexpr std::size_t kMostVictims = 5;

using Group = std::tuple<std::string, std::string, Op>;

/// Nobody waits for a discard, or for metadata to be written back.
std::map<Group, Activity> groups_of(const Slice& slice) {
  std::map<Group, Activity> groups;
  for (const SourceRow& row : slice.rows) {
    const Source& source = row.source.names();
    if (row.op == Op::discard || source.process == source_name::kMetadata) continue;
    groups[{"", "", row.op}] += row.activity;
    if (source.names_a_process()) groups[{source.process, source.cgroup, row.op}] += row.activity;
  }
  return groups;
}

double bytes_each(const Activity& activity) {
  return static_cast<double>(activity.bytes) /
         std::max(static_cast<double>(activity.requests), 1.0);
}

template <typename Items, typename Value>
double quantile(const Items& items, double share, Value value_of) {
  std::vector<double> values;
  values.reserve(items.size());
  for (const auto& item : items) values.push_back(std::invoke(value_of, item));
  const auto place =
      values.begin() + static_cast<std::ptrdiff_t>(share * static_cast<double>(values.size() - 1));
  std::ranges::nth_element(values, place);
  return *place;
}

Slice merge_all(const auto& slices, const Slice* first = nullptr) {
  std::vector<const Slice*> parts;
  if (first != nullptr) parts.push_back(first);
  for (const SliceRef& slice : slices) parts.push_back(slice.get());
  return merge(parts, kMostSpellRows);
}

}  // namespace

std::optional<EpisodeFinder::Pace> EpisodeFinder::usual_if_slow(const Group& group,
                                                                const Activity& activity,
                                                                const TimeSpan& span,
                                                                bool load_was_added) const {
  const auto habit = habits_.find(group);
  if (activity.timed == 0 || habit == habits_.end() ||
      habit->second.recent.size() < kFewestCalmSlices)
    return std::nullopt;
  const std::deque<Pace>& recent = habit->second.recent;
  const auto total_of = [](const Pace& pace) { return pace.latency_ns + pace.waited_ns; };
  const double mean_ns = activity.total_ns() / activity.timed;
  const double usual_ns = quantile(recent, 0.5, total_of);
  const Threshold& threshold = load_was_added ? kWithAddedLoad : kByItself;
  if (mean_ns < threshold.over_median * usual_ns || mean_ns < usual_ns + threshold.extra_ns ||
      (mean_ns - usual_ns) * activity.timed < threshold.lost_share * 1e9 * span.seconds() ||
      mean_ns < threshold.over_recent * quantile(recent, 0.9, total_of))
    return std::nullopt;
  const Pace usual{static_cast<float>(quantile(recent, 0.5, &Pace::latency_ns)),
                   static_cast<float>(quantile(recent, 0.5, &Pace::waited_ns)),
                   static_cast<float>(quantile(recent, 0.5, &Pace::bytes))};
  if (bytes_each(activity) > kLikeSize * usual.bytes + 4096) return std::nullopt;
  return usual;
}

std::optional<Episode> EpisodeFinder::add(const SliceRef& slice) {
  std::map<Group, Suffering> slow;
  double longest_ns = 0;
  const std::map<Group, Activity> groups = groups_of(*slice);
  std::optional<std::vector<Culprit>> culprits;
  for (const auto& [group, activity] : groups) {
    const std::optional<Pace> usual = usual_if_slow(group, activity, *slice, true);
    if (!usual) continue;
    if (!usual_if_slow(group, activity, *slice, false)) {
      if (!culprits) culprits = culprits_in(*slice);
      const std::string& process = std::get<0>(group);
      if (process.empty() || culprits->empty() || culprits->front().source->process == process)
        continue;
    }
    slow[group] = {activity, *usual};
    longest_ns = std::max(longest_ns, activity.total_ns() / activity.timed);
  }
  std::optional<Episode> ended =
      advance_to(slice->start_ns - static_cast<std::int64_t>(std::min(longest_ns, 1e18)));

  if (slow.empty()) {
    if (!spell_) {
      learn(slice);
      return ended;
    }
    spell_->since.push_back(slice);
    // A slice in which no victim's request ended says nothing: they may all be stuck.
    const auto shows_recovery = [&](const SliceRef& later) {
      const std::map<Group, Activity> seen = groups_of(*later);
      return std::ranges::any_of(spell_->victims, [&](const auto& victim) {
        return seen.contains(victim.first) && seen.at(victim.first).timed > 0;
      });
    };
    const auto calm =
        static_cast<std::size_t>(std::ranges::count_if(spell_->since, shows_recovery));
    return calm >= kCalmSlicesToEnd ? end() : std::nullopt;
  }

  if (!spell_) begin(*slice, longest_ns);
  Spell& spell = *spell_;
  spell.since.push_back(slice);
  const float cpu_wait_ns = spell.slow.cpu_wait_ns;
  const float cpu_pressure = spell.slow.cpu_pressure;
  spell.slow =
      merge_all(std::exchange(spell.since, {}), spell.slow_slices > 0 ? &spell.slow : nullptr);
  spell.slow.cpu_wait_ns =
      std::lerp(cpu_wait_ns, slice->cpu_wait_ns, 1 / static_cast<float>(++spell.slow_slices));
  spell.slow.cpu_pressure =
      std::lerp(cpu_pressure, slice->cpu_pressure, 1 / static_cast<float>(spell.slow_slices));
  for (const auto& [group, suffering] : slow) {
    const Activity& activity = suffering.activity;
    const double usual_ns =
        activity.timed * (suffering.usual.latency_ns + suffering.usual.waited_ns);
    spell.severe |= activity.total_ns() > kSevere * usual_ns &&
                    activity.total_ns() - usual_ns > kSevereLostShare * 1e9 * slice->seconds();
    if (!spell.severe && activity.total_ns() - usual_ns > kBlamedLostShare * 1e9 * slice->seconds())
      spell.severe = !culprits_in(*slice).empty();
    spell.victims.try_emplace(group, Suffering{{}, suffering.usual}).first->second.activity +=
        activity;
  }
  if (spell.slow.end_ns - spell.slow.start_ns < kLongestEpisodeNs) return ended;
  habits_.clear();
  calm_.clear();
  return end();
}

std::vector<Culprit> EpisodeFinder::culprits_in(const Slice& slice) const {
  if (spell_) return diagnose({Victim()}, slice, spell_->calm, spell_->calm_seconds).culprits;
  double calm_seconds = 0;
  for (const SliceRef& calm : calm_) calm_seconds += calm->seconds();
  return diagnose({Victim()}, slice, merge_all(calm_), calm_seconds).culprits;
}

// Requests that ended in this slice may have been stuck since earlier ones. And whatever set in
// late in the slice before has not made that one slow, but is no part of the calm.
void EpisodeFinder::begin(const Slice& slice, double longest_ns) {
  Spell& spell = spell_.emplace(Spell{});
  const double stuck_since_ns = static_cast<double>(slice.end_ns) - longest_ns;
  while (calm_.size() > 1 && static_cast<double>(calm_.back()->end_ns) > stuck_since_ns) {
    spell.since.insert(spell.since.begin(), calm_.back());
    calm_.pop_back();
  }
  if (calm_.size() > 2) calm_.pop_back();
  spell.calm = merge_all(calm_);
  for (const SliceRef& calm : calm_) spell.calm_seconds += calm->seconds();
}

void EpisodeFinder::learn(const SliceRef& slice) {
  calm_.push_back(slice);
  if (calm_.size() > kMostCalmSlices) calm_.pop_front();
  for (const auto& [group, activity] : groups_of(*slice)) {
    if (activity.timed == 0) continue;
    Habit& habit = habits_[group];
    habit.seen_ns = slice->end_ns;
    habit.recent.push_back({static_cast<float>(activity.latency_ns / activity.timed),
                            static_cast<float>(activity.waited_ns / activity.timed),
                            static_cast<float>(bytes_each(activity))});
    if (habit.recent.size() > kMostCalmSlices) habit.recent.pop_front();
  }
  // Those that were seen least often give way, so that a stream of new names unseats no steady one.
  while (habits_.size() > kMostHabits) {
    habits_.erase(std::ranges::min_element(habits_, {}, [&](const auto& item) {
      const bool current = slice->end_ns - item.second.seen_ns < kMinuteNs;
      return std::tuple(current, item.second.recent.size(), item.second.seen_ns);
    }));
  }
}

std::optional<Episode> EpisodeFinder::advance_to(std::int64_t unix_ns) {
  return spell_ && unix_ns - spell_->slow.end_ns > kIdleToEndNs ? end() : std::nullopt;
}

std::optional<Episode> EpisodeFinder::ongoing() const {
  if (!spell_ || (spell_->slow_slices < 2 && !spell_->severe)) return std::nullopt;
  std::vector<Victim> victims;
  for (const auto& [group, suffering] : spell_->victims) {
    const auto& [process, cgroup, op] = group;
    const Activity& activity = suffering.activity;
    victims.push_back({SourceRef({process, "", "", cgroup}), op, activity.timed,
                       activity.latency_ns / activity.timed, activity.waited_ns / activity.timed,
                       suffering.usual.latency_ns, suffering.usual.waited_ns});
  }
  const auto is_named = [](const Victim& victim) { return !victim.source->process.empty(); };
  if (std::ranges::any_of(victims, is_named)) std::erase_if(victims, std::not_fn(is_named));
  std::ranges::stable_sort(victims, std::greater(), &Victim::lost_ns);
  victims.resize(std::min(victims.size(), kMostVictims));
  Episode episode = diagnose(std::move(victims), spell_->slow, spell_->calm, spell_->calm_seconds);
  episode.ongoing = true;
  return episode;
}

std::optional<Episode> EpisodeFinder::end() {
  std::optional<Episode> episode = ongoing();
  if (episode) episode->ongoing = false;
  const std::vector<SliceRef> after = std::move(spell_->since);
  spell_.reset();
  // The first may hold the spell's tail.
  for (std::size_t i = 1; i < after.size(); ++i) learn(after[i]);
  return episode;
}

}  // namespace flashcast::history
