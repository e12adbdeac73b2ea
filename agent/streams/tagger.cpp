#include "agent/streams/tagger.h"

#include <bpf/libbpf.h>
#include <fcntl.h>

#include <algorithm>
#include <cerrno>

#include "agent/collectors/bpf_object.h"
#include "agent/streams/tag_module.h"
#include "bpf/tags.h"
#include "model/streams/write_kind.h"

// The skeleton needs the shared layouts first.
#include "tag.skel.h"
#include "tag_dry_run.skel.h"

namespace flashcast::streams {
namespace {

static_assert(FC_MAP_ROWS == StreamMap::kMostRows && FC_MAP_RANGES == StreamMap::kRanges);

constexpr unsigned kHints = RWH_WRITE_LIFE_EXTREME - RWH_WRITE_LIFE_SHORT + 1;

std::uint8_t hint_of(std::uint64_t rank, unsigned ranks) {
  // The shortest and the longest get the two ends.
  return static_cast<std::uint8_t>(RWH_WRITE_LIFE_SHORT + (rank * (kHints - 1) + (ranks - 1) / 2) /
                                                              std::max(ranks - 1, 1U));
}

}  // namespace

template <typename Skeleton>
void Tagger::load(const RequestCollector& probes) {
  const std::shared_ptr<Skeleton> opened = open_skeleton<Skeleton>("open the tagging program");
  Skeleton* skeleton = opened.get();
  skeleton_ = opened;
  const WriteKind metadata = kind_of(
      {.process = {}, .thread = {}, .file = std::string(source_name::kMetadata), .cgroup = {}});
  skeleton->rodata->metadata_pattern = metadata.pattern;
  skeleton->rodata->metadata_file = metadata.file;

  share_maps(*skeleton->obj, probes.object());
  if (Skeleton::load(skeleton) != 0) {
    if (errno != EPERM || dry_run_) throw refusal("load the tagging program");
    throw Error("loading the tagging program needs CAP_SYS_ADMIN",
                "install flashcast-tag-dkms, which lends it to the service, and restart that");
  }
  if (Skeleton::attach(skeleton) != 0) throw refusal("attach the tagging program");
  disks_ = bpf_map__fd(skeleton->maps.stream_maps);
}

Tagger::Tagger(const RequestCollector& probes, bool dry_run) : dry_run_(dry_run) {
  if (dry_run) {
    load<tag_dry_run_probes>(probes);
  } else if (const std::optional<Error> reason = why_no_tag_module()) {
    throw Error(*reason);
  } else {
    load<tag_probes>(probes);
  }
}

DiskTags::DiskTags(const Tagger& tagger, std::uint64_t sequence, bool as_hints)
    : dry_run_(tagger.is_dry_run()),
      memory_("stream_map", sizeof(fc_stream_map), 1),
      installed_({{tagger.disks(), static_cast<std::uint32_t>(sequence), memory_.map.get()}}) {
  shared().tags_are_hints = as_hints ? 1 : 0;
}

fc_stream_map& DiskTags::shared() const { return memory_.as<fc_stream_map>().front(); }

bool DiskTags::as_hints() const { return shared().tags_are_hints != 0; }

void DiskTags::follow(const StreamMap& map) {
  fc_stream_map& to = shared();
  // Linux's write stream 1 is the drive's first handle.
  std::array<std::uint8_t, kMostStreams> tag_of{};
  for (std::size_t stream = 0; stream < tag_of.size(); ++stream)
    tag_of[stream] =
        as_hints() ? hint_of(map.ranks[stream], map.groups) : static_cast<std::uint8_t>(stream + 1);
  for (std::size_t row = 0; row < map.rows.size(); ++row) {
    to.keys[row] = map.rows[row].key;
    std::ranges::transform(map.rows[row].streams, &to.tags[row * FC_MAP_RANGES],
                           [&](std::uint8_t stream) { return tag_of[stream]; });
  }
  to.rows = static_cast<__u32>(map.rows.size());
  to.range_shift = static_cast<__u8>(map.range_shift);
  to.keeps_sequence = 0;
  publish();
}

void DiskTags::go_by_chunks(unsigned chunk_shift, unsigned streams, bool keeps_sequence) {
  stop();
  fc_stream_map& to = shared();
  std::ranges::fill(to.tags, 0);
  to.rows = 1;
  to.range_shift = static_cast<__u8>(chunk_shift);
  to.keeps_sequence = keeps_sequence ? 1 : 0;
  chunk_streams_ = streams;
  publish();
}

void DiskTags::set_chunk(std::uint64_t chunk, std::uint64_t stream) {
  if (chunk >= FC_MAP_TAGS) return;
  // The first handle is left to untagged writes, so the two shortest lives share one.
  const std::uint64_t handle = chunk_streams_ > 2 ? std::max<std::uint64_t>(stream, 1) : stream;
  write_shared(shared().tags[chunk], as_hints() ? hint_of(stream, chunk_streams_) : handle + 1);
}

void DiskTags::publish() {
  write_shared(shared().generation, generation_ = std::max(generation_ + 1, 1U));
}

void DiskTags::stop() { write_shared(shared().generation, 0U); }

std::vector<std::uint64_t> DiskTags::dry_run_bytes() const {
  std::vector<std::uint64_t> bytes;
  for (const __u64& counted : shared().dry_run_bytes) bytes.push_back(read_shared(counted));
  return bytes;
}

}  // namespace flashcast::streams
