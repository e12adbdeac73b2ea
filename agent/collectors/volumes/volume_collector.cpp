#include "agent/collectors/volumes/volume_collector.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <fmt/core.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include <algorithm>
#include <bit>
#include <cstring>

#include "agent/collectors/bpf_object.h"
#include "agent/collectors/collectors.h"
#include "agent/collectors/kernel_types.h"
#include "agent/collectors/sources/source_collector.h"
#include "base/process/clock.h"

// The skeleton needs the shared layouts first.
#include <volumes.skel.h>

namespace flashcast {
namespace {

using Link = std::shared_ptr<bpf_link>;

Link attach_program(const bpf_program* program) {
  bpf_link* link = bpf_program__attach(program);
  if (link == nullptr) throw refusal("attach the probes of volumes");
  return {link, bpf_link__destroy};
}

Descriptor make_table(bpf_map_type type, const char* name, __u32 key_bytes, __u32 value_bytes,
                      __u32 entries) {
  Descriptor map(bpf_map_create(type, name, key_bytes, value_bytes, entries, nullptr));
  if (!map) throw refusal("make room for following volumes");
  return map;
}

__u32 in_kernels_encoding(std::uint64_t number) { return major(number) << 20 | minor(number); }

fc_member_role role_for_probes(MemberRole role) {
  switch (role) {
    case MemberRole::mirror: return FC_MIRROR_MEMBER;
    case MemberRole::parity: return FC_PARITY_MEMBER;
    case MemberRole::metadata: return FC_METADATA_MEMBER;
    case MemberRole::plain: break;
  }
  return FC_PLAIN_MEMBER;
}

std::unique_ptr<Collector> load_volumes(const Collectors& earlier, const KernelTypes& types) {
  if (const std::string lack = types.lacks_for_volumes(); !lack.empty()) throw Error(lack);
  return std::make_unique<VolumeCollector>(earlier, types);
}

}  // namespace

CollectorKind volumes_collector() { return {"volumes", false, load_volumes}; }

/// All that a host without volumes does not pay for.
struct VolumeCollector::Attachment {
  explicit Attachment(const volumes_probes& probes)
      : installed({{bpf_map__fd(probes.maps.layers), 0, layers.get()},
                   {bpf_map__fd(probes.maps.held_bios), 0, held.get()},
                   {bpf_map__fd(probes.maps.stack_tables), 0, tables.get()}}),
        // The end first, so that no bio is held whose end could be missed.
        links{attach_program(probes.progs.on_end), attach_program(probes.progs.on_remap),
              attach_program(probes.progs.on_entry)} {}

  Descriptor layers = make_table(BPF_MAP_TYPE_HASH, "flashcast_layer", sizeof(__u32),
                                 sizeof(fc_layer), FC_MAX_LAYERS);
  Descriptor held = make_table(BPF_MAP_TYPE_HASH, "flashcast_held", sizeof(__u64),
                               sizeof(fc_held_bio), FC_MAX_HELD_BIOS);
  Descriptor tables =
      make_table(BPF_MAP_TYPE_ARRAY, "flashcast_clues", sizeof(__u32), sizeof(fc_stack_tables), 1);
  InstalledMaps installed;
  std::vector<Link> links;
  Link request_ends;  ///< Only while a volume makes requests.
  std::map<__u32, fc_layer> published;
};

VolumeCollector::VolumeCollector(const Collectors& earlier, const KernelTypes& types)
    : requests_(*earlier.find<RequestCollector>()),
      sources_(earlier.find<SourceCollector>()),
      always_standby_(earlier.settings().always_standby),
      skeleton_(open_skeleton<volumes_probes>("open the probes of volumes")),
      standby_(*skeleton_->obj, types) {}

void VolumeCollector::load() {
  skeleton_->rodata->finds_sources = counts_by_source() ? 1 : 0;
  skeleton_->rodata->kernel_page_shift = std::countr_zero(static_cast<unsigned>(::getpagesize()));
  const MappedArray rows("template", sizeof(fc_volume_counters), requests_.rows());
  bpf_map__set_inner_map_fd(skeleton_->maps.volume_counters, rows.map.get());
  if (sources_ != nullptr) share_maps(*skeleton_->obj, sources_->object());
  share_maps(*skeleton_->obj, requests_.object());
  if (volumes_probes::load(skeleton_.get()) != 0)
    throw Error(refused_.emplace(refusal("load the probes of volumes")));
  is_loaded_ = true;
}

VolumeCollector::~VolumeCollector() = default;

RequestCollector& VolumeCollector::prepare_for_another() {
  constexpr std::size_t kMostVolumes = 768;
  if (followed_.size() >= kMostVolumes)
    throw Error(fmt::format("at most {} volumes can be followed", kMostVolumes));
  if (refused_) throw Error(*refused_);
  if (!is_loaded_) load();
  return requests_;
}

int VolumeCollector::counters_map() const { return bpf_map__fd(skeleton_->maps.volume_counters); }

fc_channel& VolumeCollector::channel(std::uint32_t number) {
  return skeleton_->bss->channels[number];
}

std::uint64_t VolumeCollector::skipped_events() const {
  if (!is_loaded_) return 0;
  const auto& programs = skeleton_->progs;
  std::uint64_t total = 0;
  for (const bpf_program* program :
       {programs.on_entry, programs.on_end, programs.on_remap, programs.on_request_end})
    total += standby_.skipped_runs(*program);
  return total;
}

void VolumeCollector::attach() {
  auto attachment = std::make_unique<Attachment>(*skeleton_);
  standby_.start(always_standby_);
  attachment_ = std::move(attachment);
}

void VolumeCollector::follow(std::uint32_t number, const Volume& volume,
                             fc_volume_counters& shared_row) {
  if (sources_ != nullptr) sources_->learn_new_modules();
  if (!attachment_) attach();
  if (volume.makes_requests && !attachment_->request_ends)
    attachment_->request_ends = attach_program(skeleton_->progs.on_request_end);
  followed_[number] = {volume, &shared_row};
  publish_layers();
}

void VolumeCollector::unfollow(std::uint32_t number) {
  followed_.erase(number);
  if (followed_.empty()) {
    standby_.stop();
    attachment_.reset();
    return;
  }
  publish_layers();
  if (std::ranges::none_of(followed_,
                           [](const auto& each) { return each.second.volume.makes_requests; }))
    attachment_->request_ends.reset();
}

// A layer that finds no room, past FC_MAX_LAYERS, is left out, and tried again at the next change.
void VolumeCollector::publish_layers() {
  std::map<__u32, fc_layer> wanted;
  for (const auto& [number, followed] : followed_) {
    wanted[in_kernels_encoding(followed.volume.number)].volume = number + 1;
    for (const VolumeMember& member : followed.volume.members) {
      fc_layer& layer = wanted[in_kernels_encoding(member.number)];
      layer.holder = number + 1;
      layer.role = role_for_probes(member.role);
    }
  }
  const int map = attachment_->layers.get();
  std::map<__u32, fc_layer>& published = attachment_->published;
  std::erase_if(published, [&](const auto& each) {
    return !wanted.contains(each.first) && bpf_map_delete_elem(map, &each.first) == 0;
  });
  for (const auto& [device, layer] : wanted) {
    const auto old = published.find(device);
    if (old != published.end() && std::memcmp(&old->second, &layer, sizeof(layer)) == 0) continue;
    if (bpf_map_update_elem(map, &device, &layer, BPF_ANY) == 0) published[device] = layer;
  }
}

void VolumeCollector::tick() {
  if (!attachment_) return;
  standby_.tick();
  if (++ticks_ % 60 == 0) give_up_overdue_bios();
}

// Most bios whose end was missed are found out sooner, when another has the same address.
void VolumeCollector::give_up_overdue_bios() {
  constexpr std::int64_t kHopelessNs = 120'000'000'000;  // Four times the usual command timeout.
  constexpr __u32 kBatch = 1024;
  const int map = attachment_->held.get();
  const std::int64_t now_ns = monotonic_ns();
  std::vector<__u64> keys(kBatch);
  std::vector<fc_held_bio> bios(kBatch);
  __u64 place = 0;
  for (bool first = true, more = true; more; first = false) {
    __u32 count = kBatch;
    more = bpf_map_lookup_batch(map, first ? nullptr : &place, &place, keys.data(), bios.data(),
                                &count, nullptr) == 0;
    if (!more && errno != ENOENT) return;
    for (__u32 i = 0; i < count; ++i) {
      const fc_held_bio& bio = bios[i];
      if (now_ns - static_cast<std::int64_t>(bio.entered_ns) < kHopelessNs ||
          bpf_map_delete_elem(map, &keys[i]) != 0)
        continue;
      if (const auto found = followed_.find(bio.volume - 1); found != followed_.end())
        ++std::atomic_ref(found->second.shared_row->ops[bio.op].unmatched);
    }
  }
}

}  // namespace flashcast
