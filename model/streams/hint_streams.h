#pragma once

#include <memory>
#include <vector>

#include "model/streams/address_sample.h"
#include "model/streams/stream_map.h"

namespace flashcast::streams {

/// The map of the `hints` policy: a stream for each lifetime hint that programs set, and one for
/// writes without. It learns nothing, and only notes what was last written where.
class HintStreams {
 public:
  HintStreams(const AddressSample& sample, unsigned streams);

  /// A run of the sample. Its value is a context or a discard.
  void observe(const PageRun& run, const WriteKind& kind);
  /// Makes a new map if enough hinted writes have come since the last.
  void refresh_if_due();

  [[nodiscard]] const std::shared_ptr<const StreamMap>& map() const { return map_; }
  /// Whether any write has had a hint.
  [[nodiscard]] bool has_seen_one() const { return has_seen_one_ != 0; }

  void transfer(Archive& archive);

 private:
  unsigned place_shift_;  ///< The sample's pages for each of the map's `latest`.
  std::uint64_t pages_between_maps_;
  std::uint64_t pages_since_map_ = 0;
  std::uint8_t has_seen_one_ = 0;
  StreamMap next_;
  std::shared_ptr<const StreamMap> map_;
};

}  // namespace flashcast::streams
