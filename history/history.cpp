#include "history/history.h"

#include <algorithm>
#include <utility>

namespace flashcast::history {
namespace {

struct Tier {
  std::int64_t width_ns;
  std::int64_t kept_ns;
  std::size_t most_rows;
};

constexpr std::array kTiers{Tier{kSecondNs, kHourNs, 512}, Tier{kMinuteNs, kDayNs, 1024},
                            Tier{kHourNs, History::kKeptNs, 2048}};
constexpr std::size_t kFewestRows = 8;
/// The last two minutes are what people look at.
constexpr std::int64_t kFreshNs = 2 * kMinuteNs;
constexpr std::size_t kMostObservedSpans = 1000;
/// A longer gap in the tracing may be a clock that has jumped, so it ages the history no more.
constexpr std::int64_t kLongestCountedGapNs = 30 * kMinuteNs;
/// The allocator's, the shared pointer's and the table's own.
constexpr std::size_t kOverheadBytes = 128;

std::int64_t end_in_next_tier(const Slice& slice, std::size_t level) {
  const std::int64_t width_ns = kTiers[level + 1].width_ns;
  return (slice.start_ns / width_ns + 1) * width_ns;
}

std::size_t bytes_of(const Source& source) {
  return sizeof(Source) + kOverheadBytes + source.process.size() + source.thread.size() +
         source.file.size() + source.cgroup.size() + source.identity.command.size() +
         source.container.size() + source.file_in_claim.size();
}

std::size_t bytes_of(const Slice& slice) {
  return sizeof(Slice) + kOverheadBytes + slice.rows.size() * sizeof(SourceRow) +
         slice.waits.size() * sizeof(WaitRow);
}

/// `slice` may be constant.
void for_each_source(auto& slice, const auto& use) {
  for (auto& row : slice.rows) use(row.source);
  for (auto& row : slice.waits) {
    use(row.source);
    if (row.holder) use(row.holder);
  }
}

/// Its rows, if thinning can take any; or else 0.
std::size_t spare_rows(const Slice& slice) {
  if (slice.rows.size() > kFewestRows) return slice.rows.size();
  const std::size_t waits = slice.waits.size();
  return waits > kFewestRows && waits > kinds_of_waits(slice.waits) ? waits : 0;
}

}  // namespace

History::History(const Past& past, std::size_t most_bytes)
    : episodes_(past.episodes.begin(), past.episodes.end()),
      observed_(past.observed.begin(), past.observed.end()),
      slices_added_(past.slices_added),
      most_bytes_(most_bytes) {
  for (const SliceRef& slice : past.slices) tiers_[0].push_back(keep(*slice));
  if (observed_.empty()) return;
  age();
  fit();
}

SliceRef History::keep(Slice slice) {
  for_each_source(slice, [&](SourceRef& source) {
    Shared& shared = sources_[source.names().hash()];
    if (shared.uses++ == 0) bytes_ += bytes_of((shared.source = source).names());
    source = shared.source;
  });
  bytes_ += bytes_of(slice);
  return std::make_shared<const Slice>(std::move(slice));
}

void History::forget(const Slice& slice) {
  for_each_source(slice, [&](const SourceRef& source) {
    const auto shared = sources_.find(source.names().hash());
    if (--shared->second.uses > 0) return;
    bytes_ -= bytes_of(source.names());
    sources_.erase(shared);
  });
  bytes_ -= bytes_of(slice);
}

void History::add(Slice slice) {
  if (!observed_.empty() && slice.start_ns < observed_.back().end_ns)
    move_back(observed_.back().end_ns - slice.start_ns);
  note_observed(slice);
  if (!slice.is_idle()) {
    slice.thin(kTiers[0].most_rows);
    tiers_[0].push_back(keep(std::move(slice)));
    ++slices_added_;
  }
  age();
  fit();
}

void History::replay(const Past& part) {
  for (const EpisodeRef& episode : part.episodes) {
    // Their times may have moved with the clock.
    const auto is_same = [&](const EpisodeRef& other) {
      return other->harm_ns == episode->harm_ns && other->longest_ns == episode->longest_ns &&
             other->seconds() == episode->seconds();
    };
    if (std::ranges::none_of(episodes_, is_same)) note(*episode);
  }
  if (part.slices_added <= slices_added_ || part.observed.empty()) return;
  const std::size_t fresh =
      std::min<std::uint64_t>(part.slices_added - slices_added_, part.slices.size());
  const bool whole = fresh == part.slices.size();
  std::int64_t reached_ns = part.observed.front().start_ns;
  // What was saved may reach into the part's idle start.
  if (!observed_.empty() && (!whole || observed_.back().end_ns <= part.observed.back().end_ns))
    reached_ns = std::max(reached_ns, observed_.back().end_ns);
  for (const SliceRef& slice : std::span(part.slices).last(fresh)) {
    if (slice->start_ns > reached_ns) add({{reached_ns, slice->start_ns}});
    add(*slice);
    reached_ns = slice->end_ns;
  }
  slices_added_ = part.slices_added;
}

void History::note_observed(const TimeSpan& span) {
  if (observed_.empty() || span.start_ns > observed_.back().end_ns) observed_.push_back(span);
  observed_.back().end_ns = span.end_ns;
  if (observed_.size() > kMostObservedSpans) observed_.pop_front();
}

void History::note(Episode episode) {
  episode.ongoing = false;
  episodes_.push_back(std::make_shared<const Episode>(std::move(episode)));
  if (episodes_.size() <= kMostEpisodes) return;
  episodes_.erase(std::ranges::min_element(episodes_.begin(), episodes_.begin() + kMostEpisodes / 2,
                                           {}, &Episode::harm_ns));
}

std::int64_t History::start_of_jump(std::int64_t by_ns) const {
  for (std::size_t i = observed_.size() - 1; i > 0; --i) {
    const TimeSpan gap{observed_[i - 1].end_ns, observed_[i].start_ns};
    const std::int64_t spare_ns = gap.end_ns - gap.start_ns - by_ns;
    const auto is_bridged = [&](const std::deque<SliceRef>& tier) {
      return std::ranges::any_of(tier, [&](const SliceRef& slice) { return slice->overlaps(gap); });
    };
    if (std::abs(spare_ns) < std::min(kMinuteNs, by_ns / 2) &&
        std::ranges::none_of(tiers_, is_bridged))
      return gap.end_ns;
  }
  return 0;
}

void History::move_back(std::int64_t by_ns) {
  // What came before a jump that is now undone had the right time all along.
  const std::int64_t from_ns = start_of_jump(by_ns);
  const auto before = std::ranges::find(observed_, from_ns, &TimeSpan::start_ns);
  const std::int64_t older_by_ns =
      from_ns == 0 ? 0 : std::max<std::int64_t>(std::prev(before)->end_ns - (from_ns - by_ns), 0);
  const auto move = [&](TimeSpan& span) {
    span.move_back(span.start_ns >= from_ns ? by_ns : older_by_ns);
  };
  for (std::deque<SliceRef>& tier : tiers_) {
    for (SliceRef& slice : tier) {
      Slice moved = *slice;
      move(moved);
      slice = std::make_shared<const Slice>(std::move(moved));
    }
  }
  for (EpisodeRef& episode : episodes_) {
    Episode moved = *episode;
    move(moved);
    episode = std::make_shared<const Episode>(std::move(moved));
  }
  std::ranges::for_each(observed_, move);
}

std::int64_t History::time_of_age(std::int64_t age_ns) const {
  std::int64_t time_ns = observed_.back().end_ns - age_ns;
  for (std::size_t i = observed_.size() - 1; i > 0 && time_ns < observed_[i].start_ns; --i) {
    time_ns -= std::max<std::int64_t>(
        observed_[i].start_ns - observed_[i - 1].end_ns - kLongestCountedGapNs, 0);
  }
  return time_ns;
}

void History::merge_oldest(std::size_t level) {
  std::deque<SliceRef>& tier = tiers_[level];
  const std::int64_t until_ns = end_in_next_tier(*tier.front(), level);
  std::vector<const Slice*> parts;
  while (parts.size() < tier.size() && tier[parts.size()]->start_ns < until_ns)
    parts.push_back(tier[parts.size()].get());
  tiers_[level + 1].push_back(keep(merge(parts, kTiers[level + 1].most_rows)));
  for (const Slice* part : parts) forget(*part);
  tier.erase(tier.begin(), tier.begin() + std::ssize(parts));
}

void History::age() {
  for (std::size_t level = 0; level + 1 < kTiers.size(); ++level) {
    const std::int64_t too_old_ns = time_of_age(kTiers[level].kept_ns);
    while (!tiers_[level].empty() && end_in_next_tier(*tiers_[level].front(), level) <= too_old_ns)
      merge_oldest(level);
  }
  const auto is_over = [oldest_ns = time_of_age(kKeptNs)](const TimeSpan& span) {
    return span.end_ns < oldest_ns;
  };
  for (auto& hours = tiers_.back(); !hours.empty() && is_over(*hours.front()); hours.pop_front())
    forget(*hours.front());
  while (!episodes_.empty() && is_over(*episodes_.front())) episodes_.pop_front();
  while (is_over(observed_.front())) observed_.pop_front();
}

void History::fit() {
  while (bytes_ > most_bytes_) {
    SliceRef* richest = nullptr;
    double most = 0;
    for (std::size_t level = 0; level < kTiers.size(); ++level) {
      for (SliceRef& slice : tiers_[level]) {
        const bool fresh = observed_.back().end_ns - slice->end_ns < kFreshNs;
        const double fullness = static_cast<double>(spare_rows(*slice)) /
                                static_cast<double>(kTiers[level].most_rows * (fresh ? 8 : 1));
        if (fullness > most) std::tie(richest, most) = std::pair(&slice, fullness);
      }
    }
    if (richest == nullptr) {
      // With long names, even the fewest rows may not fit. Seconds then become minutes early.
      if (tiers_[0].empty() || end_in_next_tier(*tiers_[0].front(), 0) > time_of_age(kFreshNs))
        return;
      merge_oldest(0);
      continue;
    }
    Slice thinner = **richest;
    thinner.thin(std::max(spare_rows(thinner) / 2, kFewestRows));
    forget(*std::exchange(*richest, keep(std::move(thinner))));
  }
}

Past History::past(const Slice& unfinished) const {
  Past past{{},
            {episodes_.begin(), episodes_.end()},
            {observed_.begin(), observed_.end()},
            slices_added_};
  for (auto tier = tiers_.rbegin(); tier != tiers_.rend(); ++tier)
    past.slices.insert(past.slices.end(), tier->begin(), tier->end());
  if (unfinished.end_ns > unfinished.start_ns) {
    if (past.observed.empty() || unfinished.start_ns > past.observed.back().end_ns)
      past.observed.push_back(unfinished);
    past.observed.back().end_ns = std::max(past.observed.back().end_ns, unfinished.end_ns);
    if (!unfinished.is_idle()) past.slices.push_back(std::make_shared<const Slice>(unfinished));
  }
  return past;
}

}  // namespace flashcast::history
