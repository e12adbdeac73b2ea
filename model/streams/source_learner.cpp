#include "model/streams/source_learner.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>
#include <utility>

#include "base/archive.h"
#include "base/scramble.h"

namespace flashcast::streams {
namespace {

constexpr std::uint64_t kMostFollowedPages = 65536;
constexpr std::size_t kMostSorts = 16384;
constexpr std::uint64_t kRefitsInADriveWrite = 32;
// At each refit.
constexpr float kDeathsKept = 0.99F;
constexpr float kBirthsKept = 0.95F;
/// Followed pages that a file must have written over, to be a sort of its own.
constexpr std::uint8_t kRewritesToStandAlone = 16;
// How far a sort leans on its parent. A few files' fate must not pass for that of their range.
constexpr float kImaginedPages = 4;
constexpr float kImaginedPagesOfARange = 32;

/// Two kinds with equal curves still die at different moments. So each has a mark, which puts any
/// two about 1 apart, and they share a stream only when there is no other.
void mark_as_kind(std::uint32_t key, Curve& curve) {
  const float step = std::sqrt(0.5F / (kTraits - 1));
  const std::uint64_t bits = scramble(key) >> 20;
  for (std::size_t trait = 1; trait < kTraits; ++trait)
    curve[kAgeClasses + trait] = (bits >> trait & 1) != 0 ? step : -step;
}

std::uint64_t child_key(std::uint32_t parent, auto level, std::uint32_t key) {
  return std::uint64_t{parent} << 34 | static_cast<std::uint64_t>(level) << 32 | key;
}

}  // namespace

SourceLearner::SourceLearner(const FlashGeometry& drive, const AddressSample& sample,
                             unsigned streams)
    : pages_(sample.drive().pages),
      one_in_(sample.one_in()),
      follow_shift_(static_cast<unsigned>(std::bit_width((pages_ - 1) / kMostFollowedPages))),
      range_shift_(static_cast<unsigned>(std::bit_width((drive.pages - 1) / StreamMap::kRanges))),
      // The first stream is left to the writes that nobody tags.
      first_stream_(streams > 2 ? 1 : 0),
      groups_(streams - first_stream_),
      followed_(((pages_ - 1) >> follow_shift_) + 1) {
  make_map();
}

void SourceLearner::take_over(const SourceLearner& earlier) {
  sorts_ = earlier.sorts_;
  children_ = earlier.children_;
  files_ = earlier.files_;
  if (pages_ == earlier.pages_ && one_in_ == earlier.one_in_) {
    std::tie(clock_, refitted_, followed_) =
        std::tie(earlier.clock_, earlier.refitted_, earlier.followed_);
  }
  if (groups_.centres().size() == earlier.groups_.centres().size()) groups_ = earlier.groups_;
  // Each refit adds at most one group.
  for (std::size_t group = 0; group < groups_.centres().size(); ++group) regroup();
  make_map();
}

std::uint32_t SourceLearner::child_of(std::uint32_t parent, Level level, std::uint32_t key) {
  if (key == 0 && level != Level::range) return parent;
  if (const auto found = children_.find(child_key(parent, level, key)); found != children_.end())
    return found->second;
  if (sorts_.size() == kMostSorts) return parent;
  sorts_.push_back({parent, level, key, sorts_[parent].group});
  const auto sort = static_cast<std::uint32_t>(sorts_.size() - 1);
  index(sort);
  return sort;
}

void SourceLearner::Sort::add(const Sort& more) {
  births += more.births;
  births_in_bulk += more.births_in_bulk;
  lives += more.lives;
}

void SourceLearner::index(std::uint32_t sort) {
  const Sort& it = sorts_[sort];
  children_[child_key(it.parent, it.level, it.key)] = sort;
  if (it.level == Level::file) files_[it.key] = sort;
}

void SourceLearner::observe(const PageRun& run, const WriteKind& kind) {
  const bool writes = run.value != PageRun::kDiscard;
  const std::uint64_t end = run.page + run.pages;
  const std::uint64_t mask = (std::uint64_t{1} << follow_shift_) - 1;
  for (std::uint64_t place = run.page >> follow_shift_; place << follow_shift_ < end; ++place) {
    const std::uint64_t page = place << follow_shift_ | (scramble(place + 1) & mask);
    if (page < run.page || page >= end) continue;
    Followed& followed = followed_[place];
    if (!writes) {
      bury(followed);
      continue;
    }
    const std::uint32_t of_kind =
        child_of(child_of(0, Level::named, kind.pattern), Level::named, kind.kind);
    if (followed.alive != 0 && followed.file == kind.file) note_rewrite(followed, of_kind);
    bury(followed);
    const auto own = files_.find(kind.file);
    const auto range = static_cast<std::uint32_t>(
        std::min(page * one_in_ >> range_shift_, StreamMap::kRanges - 1));
    const std::uint32_t sort =
        child_of(own == files_.end() ? of_kind : own->second, Level::range, range);
    followed = {static_cast<std::uint32_t>(clock_), kind.file, static_cast<std::uint16_t>(sort), 1};
    ++sorts_[sort].births;
    if (is_bulk(run.value)) ++sorts_[sort].births_in_bulk;
  }
  if (writes) clock_ += run.pages;
}

std::size_t SourceLearner::age_of(const Followed& followed) const {
  return age_class(static_cast<float>(static_cast<std::uint32_t>(clock_) - followed.born) /
                   static_cast<float>(pages_));
}

void SourceLearner::bury(Followed& followed) {
  if (std::exchange(followed.alive, 0) == 0) return;
  const std::size_t age = age_of(followed);
  if (age < kAgeClasses) ++sorts_[followed.sort].lives.died[age];
}

// A log writes its last page again at once, which says nothing of the file.
void SourceLearner::note_rewrite(const Followed& followed, std::uint32_t kind) {
  if (followed.file == 0 || age_of(followed) == 0 || files_.contains(followed.file)) return;
  if (rewrites_.size() >= kMostSorts) rewrites_.clear();
  if (++rewrites_[followed.file] < kRewritesToStandAlone) return;
  rewrites_.erase(followed.file);
  child_of(kind, Level::file, followed.file);
}

void SourceLearner::refit_if_due() {
  // A tiny drive would spend all its time here.
  if (clock_ - refitted_ < std::max<std::uint64_t>(pages_ / kRefitsInADriveWrite, 1024)) return;
  refitted_ = clock_;
  for (Sort& sort : sorts_) sort.lives.alive = {};
  for (const Followed& followed : followed_) {
    if (followed.alive != 0) ++sorts_[followed.sort].lives.alive[age_of(followed)];
  }
  if (sorts_.size() > kMostSorts * 7 / 8) prune();
  regroup();
  make_map();
}

/// Keeps the half of the sorts that is written most. What the others know goes to their parents.
void SourceLearner::prune() {
  std::vector<float> births(sorts_.size());
  for (std::size_t sort = sorts_.size(); sort-- > 1;)
    births[sorts_[sort].parent] += births[sort] += sorts_[sort].births;
  std::vector<float> ranked = births;
  std::ranges::nth_element(ranked, ranked.begin() + std::ssize(ranked) / 2);
  const float least = ranked[ranked.size() / 2];

  const std::vector<Sort> before = std::exchange(sorts_, {sorts_.front()});
  children_.clear();
  files_.clear();
  std::vector<std::uint16_t> moved_to(before.size());
  for (std::size_t old = 1; old < before.size(); ++old) {
    const Sort& sort = before[old];
    const std::uint32_t parent = moved_to[sort.parent];
    moved_to[old] = static_cast<std::uint16_t>(
        births[old] > least ? child_of(parent, sort.level, sort.key) : parent);
    sorts_[moved_to[old]].add(sort);
  }
  for (Followed& followed : followed_) followed.sort = moved_to[followed.sort];
}

std::vector<Curve> SourceLearner::curves() const {
  std::vector<Sort> with_children = sorts_;
  for (std::size_t index = sorts_.size(); index-- > 1;)
    with_children[sorts_[index].parent].add(with_children[index]);

  std::vector<ByAge> hazards(sorts_.size());
  std::vector<Curve> all(sorts_.size());
  for (std::size_t index = 0; index < sorts_.size(); ++index) {
    const Sort& sort = with_children[index];
    hazards[index] = sort.lives.hazards(
        hazards[sort.parent], sort.level == Level::range ? kImaginedPagesOfARange : kImaginedPages);
    Curve& curve = all[index] = all[sort.parent];
    std::ranges::copy(survival_of(hazards[index]), curve.begin());
    float& in_bulk = curve[kAgeClasses];
    in_bulk = (sort.births_in_bulk + kImaginedPages * in_bulk) / (sort.births + kImaginedPages);
    if (sort.level == Level::named && sort.parent != 0) mark_as_kind(sort.key, curve);
  }
  return all;
}

void SourceLearner::regroup() {
  const std::vector<Curve> all = curves();
  std::vector<WeightedCurve> written;
  for (std::size_t index = 0; index < sorts_.size(); ++index) {
    if (sorts_[index].births > 0.1F) written.push_back({all[index], sorts_[index].births});
  }
  groups_.refit(written);

  for (std::size_t index = 0; index < sorts_.size(); ++index) {
    Sort& sort = sorts_[index];
    sort.group = static_cast<std::uint32_t>(groups_.nearest(all[index]));
    sort.births *= kBirthsKept;
    sort.births_in_bulk *= kBirthsKept;
    for (float& died : sort.lives.died) died *= kDeathsKept;
  }
}

void SourceLearner::make_map() {
  const auto map = std::make_shared<StreamMap>();
  map->range_shift = range_shift_;
  map->first_stream = first_stream_;
  fill_rows(*map);
  rank_streams(*map);
  map->pages_of_latest = one_in_ << follow_shift_;
  map->latest.resize(followed_.size());
  std::ranges::transform(followed_, map->latest.begin(), [&](const Followed& followed) {
    return static_cast<std::uint8_t>(first_stream_ + sorts_[followed.sort].group);
  });
  map_ = map;
}

void SourceLearner::fill_rows(StreamMap& map) const {
  std::vector<float> births(sorts_.size());
  std::vector<std::uint32_t> owners;
  for (auto sort = static_cast<std::uint32_t>(sorts_.size()); sort-- > 0;) {
    births[sort] += sorts_[sort].births;
    if (sort > 0) births[sorts_[sort].parent] += births[sort];
    if (sorts_[sort].level != Level::range) owners.push_back(sort);
  }
  std::ranges::sort(owners, {},
                    [&](std::uint32_t sort) { return std::tuple(sort != 0, -births[sort], sort); });
  owners.resize(std::min(owners.size(), StreamMap::kMostRows));
  std::ranges::stable_sort(owners, {}, [&](std::uint32_t sort) { return sorts_[sort].key; });

  const auto stream_of = [&](const Sort& sort) {
    return static_cast<std::uint8_t>(first_stream_ + sort.group);
  };
  map.rows.resize(owners.size());
  std::vector<StreamMap::Row*> row_of(sorts_.size());
  for (std::size_t row = 0; row < owners.size(); ++row) {
    row_of[owners[row]] = &map.rows[row];
    map.rows[row].key = sorts_[owners[row]].key;
    map.rows[row].streams.fill(stream_of(sorts_[owners[row]]));
  }
  for (std::size_t index = 0; index < sorts_.size(); ++index) {
    const Sort& sort = sorts_[index];
    StreamMap::Row* row = row_of[sort.level == Level::range ? sort.parent : index];
    if (row == nullptr) continue;
    if (sort.level == Level::range) row->streams[sort.key] = stream_of(sort);
    row->shares[stream_of(sort)] += sort.births / std::max(births[0], 1.0F);
  }
}

void SourceLearner::rank_streams(StreamMap& map) const {
  const std::span<const std::optional<Curve>> centres = groups_.centres();
  const auto life = [](const Curve& curve) {
    return std::accumulate(curve.begin(), curve.begin() + kAgeClasses, 0.0F);
  };
  map.groups = std::max(
      static_cast<unsigned>(std::ranges::count_if(centres, &std::optional<Curve>::has_value)), 1U);
  ByAge mean{};
  ByAge mean_square{};
  for (std::size_t group = 0; group < centres.size(); ++group) {
    const std::optional<Curve>& used = centres[group];
    if (!used) continue;
    const Curve& centre = *used;
    map.ranks[first_stream_ + group] = static_cast<std::uint8_t>(std::ranges::count_if(
        centres,
        [&](const std::optional<Curve>& other) { return other && life(*other) < life(centre); }));
    float share = 0;
    for (const StreamMap::Row& row : map.rows) share += row.shares[first_stream_ + group];
    for (std::size_t age = 0; age < kAgeClasses; ++age) {
      mean[age] += share * centre[age];
      mean_square[age] += share * centre[age] * centre[age];
    }
  }
  for (std::size_t age = 0; age < kAgeClasses; ++age)
    map.separation = std::max(map.separation, mean_square[age] - mean[age] * mean[age]);
}

void SourceLearner::transfer(Archive& archive) {
  archive.numbers(clock_, refitted_);
  groups_.transfer(archive);
  archive.list(sorts_);
  archive.items(followed_);
  if (!archive.loading()) return;

  Archive::require(!sorts_.empty() && sorts_.size() <= kMostSorts &&
                   sorts_[0].level == Level::named && sorts_[0].key == 0 &&
                   std::ranges::max(followed_, {}, &Followed::sort).sort < sorts_.size());
  for (std::uint32_t sort = 0; sort < sorts_.size(); ++sort) {
    const Sort& it = sorts_[sort];
    Archive::require(it.parent < std::max(sort, 1U) && it.level <= Level::range && it.births >= 0 &&
                     it.births < HUGE_VALF && it.group < groups_.centres().size() &&
                     (it.level != Level::range || it.key < StreamMap::kRanges));
    if (sort > 0) index(sort);
  }
  make_map();
}

}  // namespace flashcast::streams
