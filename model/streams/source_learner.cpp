#include "model/streams/source_learner.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <utility>

#include "base/scramble.h"
#include "model/streams/write_kind.h"

namespace flashcast::streams {
namespace {

constexpr std::uint64_t kMostFollowedPages = 65536;
constexpr std::uint64_t kRefitsInADriveWrite = 32;
constexpr float kBirthsKept = 0.95F;  // At each refit.
/// Another depth takes over once it traps so much less.
constexpr float kClearlyLess = 0.03F;
constexpr float kUnitsOfNoise = 1.5F;
/// Followed pages that a file must have written over, to be a sort of its own.
constexpr std::uint8_t kRewritesToStandAlone = 16;
constexpr unsigned kMostPatternsInAFamily = 16;
// How far a sort leans on its parent. A few files' fate must not pass for that of their range or
// read age.
constexpr float kImaginedPages = 4;
constexpr float kImaginedPagesOfAPart = 32;

/// Two kinds with equal curves still die at different moments. So each has a mark, which puts any
/// two equally far apart, and they share a stream only when there is no other.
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
      followed_(((pages_ - 1) >> follow_shift_) + 1),
      groupings_(kDepths,
                 {CurveGroups(streams - first_stream_), Packing(drive, followed_.size())}) {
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
  depth_ = earlier.depth_;
  const std::size_t most_groups = groupings_.front().groups.centres().size();
  for (std::size_t depth = 0; depth < kDepths; ++depth) {
    const CurveGroups& groups = earlier.groupings_[depth].groups;
    if (groups.centres().size() == most_groups) groupings_[depth].groups = groups;
  }
  // Each refit adds at most one group.
  for (std::size_t group = 0; group < most_groups; ++group) regroup();
  make_map();
}

std::uint32_t SourceLearner::child_of(std::uint32_t parent, Level level, std::uint32_t key) {
  if (key == 0 && level != Level::range) return parent;
  if (const auto found = children_.find(child_key(parent, level, key)); found != children_.end())
    return found->second;
  if (sorts_.size() == kMostSorts) return parent;
  sorts_.push_back({parent, level, key, sorts_[parent].groups});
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
  for_each_place(run, follow_shift_, [&](std::size_t place, std::uint64_t page) {
    if (writes) return note_birth(place, page, kind, is_bulk(run.value));
    bury(followed_[place]);
    for (Grouping& grouping : groupings_) grouping.packing.discard(place);
  });
  if (writes) clock_ += run.pages;
}

// Some programs count their files in letters, so that no pattern ever comes again.
bool SourceLearner::goes_by_family(const WriteKind& kind) {
  const auto is_known = [&](std::uint32_t key) {
    return children_.contains(child_key(0, Level::named, key));
  };
  if (kind.family == 0 || is_known(kind.pattern)) return false;
  if (is_known(kind.family)) return true;
  if (patterns_in_family_.size() >= kMostSorts) patterns_in_family_.clear();
  return ++patterns_in_family_[kind.family] > kMostPatternsInAFamily;
}

void SourceLearner::note_birth(std::size_t place, std::uint64_t page, const WriteKind& named,
                               bool in_bulk) {
  Followed& followed = followed_[place];
  const WriteKind kind = goes_by_family(named) ? named.by_family() : named;
  // What a thread writes after reading is a kind of its own.
  const std::uint32_t of_kind =
      child_of(child_of(0, Level::named, kind.pattern), Level::named,
               kind.read_age == 0 ? kind.kind : aged_kind(kind, kAnyReadAge));
  if (followed.alive != 0 && followed.file == kind.file) note_rewrite(followed, of_kind);
  bury(followed);
  const auto own = files_.find(kind.file);
  const std::uint32_t owner =
      own == files_.end() ? child_of(of_kind, Level::read_age, aged_kind(kind, kind.read_age))
                          : own->second;
  const auto range =
      static_cast<std::uint32_t>(std::min(page * one_in_ >> range_shift_, StreamMap::kRanges - 1));
  const std::uint32_t number = child_of(owner, Level::range, range);
  followed = {static_cast<std::uint32_t>(clock_), kind.file, static_cast<std::uint16_t>(number), 1};
  Sort& sort = sorts_[number];
  ++sort.births;
  if (in_bulk) ++sort.births_in_bulk;
  for (std::size_t depth = 0; depth < kDepths; ++depth)
    groupings_[depth].packing.write(place, sort.groups[depth]);
}

bool SourceLearner::has_read_ages() const {
  return std::ranges::count(sorts_, Level::read_age, &Sort::level) > 0;
}

std::size_t SourceLearner::age_of(const Followed& followed) const {
  return age_class(static_cast<float>(static_cast<std::uint32_t>(clock_) - followed.born) /
                   static_cast<float>(pages_));
}

std::size_t SourceLearner::note_survival(Followed& followed) {
  const std::size_t age = age_of(followed);
  for (; followed.alive <= age; ++followed.alive)
    ++sorts_[followed.sort].lives.outlived[followed.alive - 1];
  return age;
}

void SourceLearner::count_the_living() {
  for (Sort& sort : sorts_) sort.lives.alive = {};
  for (Followed& followed : followed_) {
    if (followed.alive == 0) continue;
    const std::size_t age = note_survival(followed);
    if (age < kAgeClasses) ++sorts_[followed.sort].lives.alive[age];
  }
}

void SourceLearner::bury(Followed& followed) {
  if (followed.alive == 0) return;
  const std::size_t age = note_survival(followed);
  if (age < kAgeClasses) ++sorts_[followed.sort].lives.died[age];
  followed.alive = 0;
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
  count_the_living();
  if (sorts_.size() > kMostSorts * 7 / 8) prune();
  regroup();
  choose_depth();
  make_map();
  for (Sort& sort : sorts_) {
    sort.births *= kBirthsKept;
    sort.births_in_bulk *= kBirthsKept;
    sort.lives.fade(1.0F / kRefitsInADriveWrite);
  }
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
    const bool is_part = sort.level == Level::range || sort.level == Level::read_age;
    hazards[index] =
        sort.lives.hazards(hazards[sort.parent], is_part ? kImaginedPagesOfAPart : kImaginedPages);
    Curve& curve = all[index] = all[sort.parent];
    std::ranges::copy(survival_of(hazards[index]), curve.begin());
    float& in_bulk = curve[kAgeClasses];
    in_bulk = (sort.births_in_bulk + kImaginedPages * in_bulk) / (sort.births + kImaginedPages);
    if (sort.level == Level::named && sort.parent != 0) mark_as_kind(sort.key, curve);
  }
  return all;
}

std::vector<std::uint32_t> SourceLearner::leaders_at(std::size_t depth) const {
  std::vector<std::uint32_t> leaders(sorts_.size());
  for (std::uint32_t index = 0; index < sorts_.size(); ++index) {
    const Sort& sort = sorts_[index];
    const Sort& parent = sorts_[sort.parent];
    // A kind that has no pattern above it has no file.
    const bool is_in_place = parent.level == Level::file || parent.parent == 0;
    const bool follows = sort.level == Level::range
                             ? depth != kByRange && !is_in_place
                             : sort.level == Level::read_age && depth == kByKind;
    leaders[index] = follows ? leaders[sort.parent] : index;
  }
  return leaders;
}

void SourceLearner::regroup() {
  const std::vector<Curve> all = curves();
  for (std::size_t depth = 0; depth < kDepths; ++depth) {
    const std::vector<std::uint32_t> leaders = leaders_at(depth);
    std::vector<float> births(sorts_.size());
    for (std::size_t index = 0; index < sorts_.size(); ++index)
      births[leaders[index]] += sorts_[index].births;
    std::vector<WeightedCurve> written;
    for (std::size_t index = 0; index < sorts_.size(); ++index) {
      if (births[index] > 0.1F) written.push_back({all[index], births[index]});
    }
    CurveGroups& groups = groupings_[depth].groups;
    groups.refit(written);
    for (std::size_t index = 0; index < sorts_.size(); ++index) {
      sorts_[index].groups[depth] = leaders[index] == index
                                        ? static_cast<std::uint8_t>(groups.nearest(all[index]))
                                        : sorts_[leaders[index]].groups[depth];
    }
  }
}

void SourceLearner::choose_depth() {
  for (Grouping& grouping : groupings_) grouping.packing.review();
  const auto trapped = [](const Grouping& grouping) { return grouping.packing.trapped(); };
  const auto best = std::ranges::min_element(groupings_, {}, trapped);
  // Where there is little dead space at all, an open unit or two must not undo the split by read
  // age.
  const float noise = depth_ == kByReadAge ? kUnitsOfNoise * best->packing.unit_places() : 0;
  if (trapped(*best) + noise < (1 - kClearlyLess) * trapped(groupings_[depth_]))
    depth_ = static_cast<std::uint8_t>(best - groupings_.begin());
}

}  // namespace flashcast::streams
