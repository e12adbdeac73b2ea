#pragma once

#include <memory>
#include <span>

#include "agent/collectors/bpf_maps.h"
#include "agent/collectors/requests/request_collector.h"
#include "model/streams/stream_map.h"

struct fc_stream_map;

namespace flashcast::streams {

/// The tagging program, loaded and attached. It tags nothing until a disk has DiskTags, and the
/// kernel removes it when this goes or the process dies.
class Tagger {
 public:
  /// A dry run only counts. Throws an Error that names what is missing.
  Tagger(const RequestCollector& probes, bool dry_run);

  [[nodiscard]] bool is_dry_run() const { return dry_run_; }
  /// The descriptor of its map of the disks' maps.
  [[nodiscard]] int disks() const { return disks_; }

 private:
  template <typename Skeleton>
  void load(const RequestCollector& probes);

  std::shared_ptr<void> skeleton_;
  int disks_ = -1;
  bool dry_run_;
};

/// One disk's map in the tagging program. Streams count from 0, as in a policy.
class DiskTags {
 public:
  /// `sequence` is the disk's `diskseq`. It must not outlive `tagger`.
  DiskTags(const Tagger& tagger, std::uint64_t sequence, bool as_hints);

  void follow(const StreamMap& map);
  /// From now on a write gets its chunk's stream, of so many, or none until that has been set.
  void go_by_chunks(unsigned chunk_shift, unsigned streams, bool keeps_sequence);
  /// Stream 0 lives shortest.
  void set_chunk(std::uint64_t chunk, std::uint64_t stream);
  void stop();

  [[nodiscard]] bool as_hints() const;
  [[nodiscard]] bool is_dry_run() const { return dry_run_; }
  /// By write stream, or by hint.
  [[nodiscard]] std::vector<std::uint64_t> dry_run_bytes() const;

 private:
  [[nodiscard]] fc_stream_map& shared() const;
  void publish();

  bool dry_run_;
  MappedArray memory_;
  InstalledMaps installed_;
  std::uint32_t generation_ = 0;
  unsigned chunk_streams_ = 1;
};

}  // namespace flashcast::streams
