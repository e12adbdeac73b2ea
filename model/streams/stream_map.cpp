#include "model/streams/stream_map.h"

#include <algorithm>
#include <numeric>

#include "model/streams/write_kind.h"

namespace flashcast::streams {

float StreamMap::Row::share() const { return std::accumulate(shares.begin(), shares.end(), 0.0F); }

const StreamMap::Row& StreamMap::row_of(const WriteKind& kind) const {
  const WriteKind broad = kind.by_family();
  for (const std::uint32_t key :
       {kind.file, aged_kind(kind, kind.read_age), aged_kind(kind, kAnyReadAge), kind.kind,
        kind.pattern, aged_kind(broad, kind.read_age), aged_kind(broad, kAnyReadAge), broad.kind,
        broad.pattern, std::uint32_t{kind.hint}}) {
    if (key == 0) continue;
    const auto found = std::ranges::lower_bound(rows, key, {}, &Row::key);
    if (found != rows.end() && found->key == key) return *found;
  }
  return rows.front();
}

void StreamMap::place(const Write& write, std::vector<PageRun>& runs) const {
  // A bio has one stream, so a write that crosses into the next range does not change it.
  const std::size_t range = std::min<std::size_t>(write.page >> range_shift, kRanges - 1);
  runs.push_back(
      {write.page, static_cast<std::uint32_t>(write.pages), row_of(write.source).streams[range]});
}

std::uint32_t StreamMap::rank_near(std::uint64_t page) const {
  return ranks[latest[std::min<std::size_t>(page / pages_of_latest, latest.size() - 1)]];
}

}  // namespace flashcast::streams
