#pragma once

#include <memory>
#include <unordered_map>
#include <vector>

#include "model/streams/address_sample.h"
#include "model/streams/stream_map.h"
#include "model/streams/survival.h"

namespace flashcast::streams {

/// Learns streams by source.
///
/// 1. Writes are sorted into a tree: by their file's pattern, by kind, by the file itself if it is
///    rewritten in place, and last by range of addresses.
/// 2. Pages of the sample are followed to their deaths, by a write or a discard. Each sort gets a
///    survival curve, which leans on its parent's while it has few pages.
/// 3. Sorts with like curves share a stream. Going by the whole curve keeps a log, whose pages all
///    die at one age, apart from random updates of the same mean life. So does the share that
///    is written in bulk.
class SourceLearner {
 public:
  SourceLearner(const FlashGeometry& drive, const AddressSample& sample, unsigned streams);

  /// Keeps what was learned on another sample of the drive, or for other streams.
  void take_over(const SourceLearner& earlier);

  /// A run of the sample. Its value is a context or a discard.
  void observe(const PageRun& run, const WriteKind& kind);
  /// Makes a new map if enough has been written since the last.
  void refit_if_due();

  [[nodiscard]] const std::shared_ptr<const StreamMap>& map() const { return map_; }

  void transfer(Archive& archive);

 private:
  enum class Level : std::uint32_t { named, file, range };

  /// A parent comes before its children. The first is all writes.
  struct Sort {
    std::uint32_t parent = 0;
    Level level = Level::named;
    std::uint32_t key = 0;  ///< A hash, or a range's number.
    std::uint32_t group = 0;
    float births = 0;          ///< They fade, as the deaths do.
    float births_in_bulk = 0;  ///< By large or sequential writes.
    LifeTable lives{};

    void add(const Sort& more);
  };
  struct Followed {
    std::uint32_t born = 0;
    std::uint32_t file = 0;
    std::uint16_t sort = 0;  ///< Of its last write.
    std::uint16_t alive = 0;
  };

  /// While there is no room for a new sort, its parent stands in.
  std::uint32_t child_of(std::uint32_t parent, Level level, std::uint32_t key);
  void index(std::uint32_t sort);
  [[nodiscard]] std::size_t age_of(const Followed& followed) const;
  void bury(Followed& followed);
  void note_rewrite(const Followed& followed, std::uint32_t kind);
  void prune();
  [[nodiscard]] std::vector<Curve> curves() const;
  void regroup();
  void make_map();
  void fill_rows(StreamMap& map) const;
  void rank_streams(StreamMap& map) const;

  std::uint64_t pages_;  ///< Of the sample, as are the clocks.
  std::uint64_t one_in_;
  unsigned follow_shift_;  ///< One page of so many is followed.
  unsigned range_shift_;
  unsigned first_stream_;
  std::uint64_t clock_ = 0;
  std::uint64_t refitted_ = 0;
  CurveGroups groups_;
  std::vector<Followed> followed_;
  std::vector<Sort> sorts_{1};
  std::unordered_map<std::uint64_t, std::uint32_t> children_;
  std::unordered_map<std::uint32_t, std::uint32_t> files_;  ///< Those that are sorts of their own.
  std::unordered_map<std::uint32_t, std::uint8_t> rewrites_;  ///< Of the other files.
  std::shared_ptr<const StreamMap> map_;
};

}  // namespace flashcast::streams
