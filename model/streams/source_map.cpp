// How a SourceLearner turns its sorts into a StreamMap.

#include <algorithm>
#include <numeric>

#include "model/streams/source_learner.h"

namespace flashcast::streams {

void SourceLearner::make_map() {
  const auto map = std::make_shared<StreamMap>();
  map->range_shift = range_shift_;
  map->first_stream = first_stream_;
  fill_rows(*map);
  rank_streams(*map);
  map->pages_of_latest = one_in_ << follow_shift_;
  map->latest.resize(followed_.size());
  std::ranges::transform(followed_, map->latest.begin(), [&](const Followed& followed) {
    return static_cast<std::uint8_t>(first_stream_ + sorts_[followed.sort].groups[depth_]);
  });
  map_ = map;
}

void SourceLearner::fill_rows(StreamMap& map) const {
  const auto shares_a_row = [&](const Sort& sort) {
    return sort.level == Level::range || (sort.level == Level::read_age && depth_ == kByKind);
  };
  std::vector<float> births(sorts_.size());
  std::vector<std::uint32_t> owners;
  for (auto sort = static_cast<std::uint32_t>(sorts_.size()); sort-- > 0;) {
    births[sort] += sorts_[sort].births;
    if (sort > 0) births[sorts_[sort].parent] += births[sort];
    if (!shares_a_row(sorts_[sort])) owners.push_back(sort);
  }
  std::ranges::sort(owners, {},
                    [&](std::uint32_t sort) { return std::tuple(sort != 0, -births[sort], sort); });
  owners.resize(std::min(owners.size(), StreamMap::kMostRows));
  std::ranges::stable_sort(owners, {}, [&](std::uint32_t sort) { return sorts_[sort].key; });

  const auto stream_of = [&](const Sort& sort) {
    return static_cast<std::uint8_t>(first_stream_ + sort.groups[depth_]);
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
    if (shares_a_row(sort)) row_of[index] = row_of[sort.parent];
    StreamMap::Row* row = row_of[index];
    if (row == nullptr) continue;
    if (sort.level == Level::range) row->streams[sort.key] = stream_of(sort);
    row->shares[stream_of(sort)] += sort.births / std::max(births[0], 1.0F);
  }
}

void SourceLearner::rank_streams(StreamMap& map) const {
  const std::span<const std::optional<Curve>> centres = groupings_[depth_].groups.centres();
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

}  // namespace flashcast::streams
