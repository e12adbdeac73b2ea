// The stored form of a SourceLearner.

#include <algorithm>
#include <cmath>

#include "base/archive.h"
#include "model/streams/source_learner.h"

namespace flashcast::streams {

void SourceLearner::load_earlier_sorts(Archive& archive) {
  struct EarlierSort {
    std::uint32_t parent;
    Level level;
    std::uint32_t key;
    std::uint32_t group;
    float births;
    float births_in_bulk;
    ByAge died;
    std::array<float, kAgeClasses + 1> alive;
  };
  std::vector<EarlierSort> earlier;
  archive.list(earlier);
  sorts_.clear();
  for (const EarlierSort& old : earlier) {
    Sort sort{old.parent, old.level, old.key, {}, old.births, old.births_in_bulk, {old.died}};
    sort.groups.fill(static_cast<std::uint8_t>(old.group));
    // The living are added from the pages that are followed.
    for (std::size_t age = kAgeClasses - 1; age > 0; --age)
      sort.lives.outlived[age - 1] = sort.lives.outlived[age] + old.died[age];
    sorts_.push_back(sort);
  }
}

void SourceLearner::transfer(Archive& archive) {
  archive.numbers(clock_, refitted_);
  if (archive.predates(4)) {
    groupings_[depth_ = kByRange].groups.transfer(archive);
    for (Grouping& grouping : groupings_) grouping.groups = groupings_[depth_].groups;
    load_earlier_sorts(archive);
  } else {
    archive.numbers(depth_);
    for (auto& [groups, packing] : groupings_) {
      groups.transfer(archive);
      packing.transfer(archive);
    }
    archive.list(sorts_);
  }
  archive.items(followed_);
  if (!archive.loading()) return;

  Archive::require(depth_ < kDepths && !sorts_.empty() && sorts_.size() <= kMostSorts &&
                   sorts_[0].level == Level::named && sorts_[0].key == 0 &&
                   std::ranges::max(followed_, {}, &Followed::sort).sort < sorts_.size());
  for (std::uint32_t sort = 0; sort < sorts_.size(); ++sort) {
    const Sort& it = sorts_[sort];
    Archive::require(it.parent < std::max(sort, 1U) && it.level <= Level::read_age &&
                     it.births >= 0 && it.births < HUGE_VALF &&
                     std::ranges::max(it.groups) < groupings_.front().groups.centres().size() &&
                     (it.level != Level::range || it.key < StreamMap::kRanges));
    if (sort > 0) index(sort);
  }
  if (archive.predates(4)) count_the_living();
  make_map();
}

}  // namespace flashcast::streams
