#include "agent/collectors/kernel_types.h"

#include <bpf/btf.h>
#include <fmt/format.h>
#include <unistd.h>

#include "agent/collectors/bpf_maps.h"

namespace flashcast {
namespace {

constexpr const char* kBtrfsBtf = "/sys/kernel/btf/btrfs";
constexpr const char* kRaidBtf = "/sys/kernel/btf/raid456";

bool has_type(const btf& types, const std::string& name, unsigned kind) {
  return btf__find_by_name_kind(&types, name.c_str(), kind) > 0;
}

std::optional<int> offset_of(const btf& types, const char* structure, std::string_view field) {
  const int id = btf__find_by_name_kind(&types, structure, BTF_KIND_STRUCT);
  if (id <= 0) return std::nullopt;
  const btf_type* type = btf__type_by_id(&types, id);
  for (unsigned member = 0; member < btf_vlen(type); ++member) {
    if (btf__name_by_offset(&types, btf_members(type)[member].name_off) == field)
      return static_cast<int>(btf_member_bit_offset(type, member) / 8);
  }
  return std::nullopt;
}

}  // namespace

KernelTypes::KernelTypes() : types_(btf__load_vmlinux_btf(), btf__free) {
  if (!types_) throw refusal("give its BTF");
}

bool KernelTypes::has_tracepoint(const std::string& name) const {
  return has_type(*types_, "btf_trace_" + name, BTF_KIND_TYPEDEF);
}

bool KernelTypes::has_function(const std::string& name) const {
  return has_type(*types_, name, BTF_KIND_FUNC);
}

bool KernelTypes::passes_queue(const std::string& tracepoint) const {
  const int id =
      btf__find_by_name_kind(types_.get(), ("btf_trace_" + tracepoint).c_str(), BTF_KIND_TYPEDEF);
  if (id < 0) {
    throw Error(fmt::format("this kernel has no tracepoint {}", tracepoint),
                "use one that is built with CONFIG_BPF_EVENTS=y");
  }
  const btf_type* pointer = btf__type_by_id(types_.get(), btf__type_by_id(types_.get(), id)->type);
  return btf_vlen(btf__type_by_id(types_.get(), pointer->type)) == 3;  // With the context argument.
}

// Preemptible tracepoints are guarded by fast SRCU. Older ones had that variable, but not that
// type.
bool KernelTypes::preempts_probes() const {
  return has_type(*types_, "tracepoint_srcu_srcu_data", BTF_KIND_VAR) &&
         has_type(*types_, "srcu_ctr", BTF_KIND_STRUCT);
}

// That function came with the guard against it.
bool KernelTypes::lets_a_probe_interrupt_itself() const {
  return !has_function("bpf_prog_inc_misses_counter");
}

std::string KernelTypes::lacks_for_volumes() const {
  return offset_of(*types_, "bio", "bi_bdev") && offset_of(*types_, "bio", "bi_max_vecs")
             ? ""
             : "a bio does not name its block device before Linux 5.12";
}

std::string KernelTypes::lacks_for_sources() const {
  if (std::string lack = lacks_for_volumes(); !lack.empty()) return lack;
  if (!has_type(*types_, "iomap_dio", BTF_KIND_STRUCT))
    return "this kernel was built without CONFIG_FS_IOMAP";
  return {};
}

std::string KernelTypes::lacks_for_read_ages() const {
  return has_tracepoint("mm_filemap_get_pages") && offset_of(*types_, "inode", "i_mtime_sec")
             ? ""
             : "the kernel traces no cached read before Linux 6.12";
}

std::string KernelTypes::lacks_for_waits() const {
  return offset_of(*types_, "task_struct", "__state") && has_function("bpf_task_pt_regs")
             ? ""
             : "a probe cannot see a sleeping task's system call before Linux 5.15";
}

std::optional<fc_xfs_layout> KernelTypes::xfs_layout() const {
  const Types own = module("/sys/kernel/btf/xfs");
  const btf& types = own ? *own : *types_;
  const std::optional<int> inode = offset_of(types, "xfs_inode", "i_vnode");
  const std::optional<int> super_block = offset_of(types, "xfs_mount", "m_sb");
  const std::optional<int> group_blocks = offset_of(types, "xfs_sb", "sb_agblocks");
  if (!inode || !super_block || !group_blocks) return std::nullopt;
  return fc_xfs_layout{*inode, *super_block + *group_blocks,
                       offset_of(types, "xfs_group", "xg_gno").value_or(-1),
                       offset_of(types, "xfs_group", "xg_mount").value_or(0)};
}

int KernelTypes::modules_of_interest() {
  return (::access(kBtrfsBtf, R_OK) == 0 ? 1 : 0) + (::access(kRaidBtf, R_OK) == 0 ? 1 : 0);
}

KernelTypes::Types KernelTypes::module(const char* file) const {
  return {::access(file, R_OK) == 0 ? btf__parse_split(file, types_.get()) : nullptr, btf__free};
}

std::optional<fc_stripe_layout> KernelTypes::stripe_layout() const {
  const Types own = module(kRaidBtf);
  const btf& types = own ? *own : *types_;
  const std::optional<int> bio = offset_of(types, "r5dev", "req");
  const std::optional<int> pages = offset_of(types, "r5dev", "vec");
  const std::optional<int> sector = offset_of(types, "r5dev", "sector");
  const std::optional<int> state = offset_of(types, "stripe_head", "state");
  if (!bio || !pages || !sector || !state) return std::nullopt;
  return fc_stripe_layout{*pages - *bio, *sector - *bio, *state};
}

std::optional<fc_btrfs_layout> KernelTypes::btrfs_layout() const {
  const Types own = module(kBtrfsBtf);
  const btf& types = own ? *own : *types_;
  const std::optional<int> bio = offset_of(types, "btrfs_bio", "bio");
  const std::optional<int> owner = offset_of(types, "btrfs_bio", "private");
  if (!bio || !owner) return std::nullopt;
  // Until 6.2, the owner is a record that has iomap's bio inside it.
  const std::optional<int> inner_bio = offset_of(types, "btrfs_dio_private", "bio");
  return fc_btrfs_layout{
      *owner - *bio,
      inner_bio ? *inner_bio + offset_of(types, "bio", "bi_private").value_or(0) : *owner};
}

}  // namespace flashcast
