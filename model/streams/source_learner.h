#pragma once

#include <memory>
#include <unordered_map>
#include <vector>

#include "model/streams/address_sample.h"
#include "model/streams/packing.h"
#include "model/streams/stream_map.h"
#include "model/streams/survival.h"

namespace flashcast::streams {

/// Learns streams by source.
///
/// 1. Writes are sorted into a tree: by their file's pattern or family, by kind, by read age or by
/// the file
///    itself if it is rewritten in place, and last by range of addresses.
/// 2. Pages of the sample are followed to their deaths, by a write or a discard. Each sort gets a
///    survival curve, which leans on its parent's while it has few pages.
/// 3. Sorts with like curves share a stream. Going by the whole curve keeps a log, whose pages all
///    die at one age, apart from random updates of the same mean life. So does the share that
///    is written in bulk.
/// 4. To split a kind also parts pages that were written together, which can lose more than it
///    gains. So step 3 is done at three depths of the tree, and the map follows the one whose
///    Packing traps least.
class SourceLearner {
 public:
  static constexpr std::size_t kMostSorts = 16384;

  SourceLearner(const FlashGeometry& drive, const AddressSample& sample, unsigned streams);

  /// Keeps what was learned on another sample of the drive, or for other streams.
  void take_over(const SourceLearner& earlier);

  /// A run of the sample. Its value is a context or a discard.
  void observe(const PageRun& run, const WriteKind& kind);
  /// Makes a new map if enough has been written since the last.
  void refit_if_due();

  [[nodiscard]] const std::shared_ptr<const StreamMap>& map() const { return map_; }

  [[nodiscard]] bool has_read_ages() const;

  void transfer(Archive& archive);

 private:
  enum class Level : std::uint32_t { named, file, range, read_age };
  /// How far kinds are split. Files that are rewritten in place and raw devices always go by range.
  enum Depth : std::uint8_t { kByRange, kByReadAge, kByKind, kDepths };

  struct Grouping {
    CurveGroups groups;
    Packing packing;
  };

  /// A parent comes before its children. The first is all writes.
  struct Sort {
    std::uint32_t parent = 0;
    Level level = Level::named;
    std::uint32_t key = 0;                           ///< A hash, or a range's number.
    std::array<std::uint8_t, kDepths + 1> groups{};  ///< By depth. The last is padding.
    float births = 0;                                ///< They fade, as the deaths do.
    float births_in_bulk = 0;                        ///< By large or sequential writes.
    LifeTable lives{};

    void add(const Sort& more);
  };
  struct Followed {
    std::uint32_t born = 0;
    std::uint32_t file = 0;
    std::uint16_t sort = 0;  ///< Of its last write.
    std::uint16_t alive =
        0;  ///< If so, one more than the classes that it is counted to have outlived.
  };

  /// While there is no room for a new sort, its parent stands in.
  std::uint32_t child_of(std::uint32_t parent, Level level, std::uint32_t key);
  void index(std::uint32_t sort);
  [[nodiscard]] std::size_t age_of(const Followed& followed) const;
  bool goes_by_family(const WriteKind& kind);
  void note_birth(std::size_t place, std::uint64_t page, const WriteKind& kind, bool in_bulk);
  /// Returns its class of age.
  std::size_t note_survival(Followed& followed);
  void count_the_living();
  void bury(Followed& followed);
  void note_rewrite(const Followed& followed, std::uint32_t kind);
  void prune();
  [[nodiscard]] std::vector<Curve> curves() const;
  /// The sort whose group each one takes at that depth: itself, or an ancestor.
  [[nodiscard]] std::vector<std::uint32_t> leaders_at(std::size_t depth) const;
  void regroup();
  void choose_depth();
  void make_map();
  void fill_rows(StreamMap& map) const;
  void rank_streams(StreamMap& map) const;
  /// From before version 4.
  void load_earlier_sorts(Archive& archive);

  std::uint64_t pages_;  ///< Of the sample, as are the clocks.
  std::uint64_t one_in_;
  unsigned follow_shift_;  ///< One page of so many is followed.
  unsigned range_shift_;
  unsigned first_stream_;
  std::uint64_t clock_ = 0;
  std::uint64_t refitted_ = 0;
  std::vector<Followed> followed_;
  std::vector<Grouping> groupings_;  ///< By depth.
  std::uint8_t depth_ = kByReadAge;
  std::vector<Sort> sorts_{1};
  std::unordered_map<std::uint64_t, std::uint32_t> children_;
  std::unordered_map<std::uint32_t, std::uint32_t> files_;  ///< Those that are sorts of their own.
  std::unordered_map<std::uint32_t, std::uint8_t> rewrites_;  ///< Of the other files.
  std::unordered_map<std::uint32_t, unsigned> patterns_in_family_;
  std::shared_ptr<const StreamMap> map_;
};

}  // namespace flashcast::streams
