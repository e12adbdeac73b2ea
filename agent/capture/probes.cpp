#include "agent/capture/probes.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <bit>
#include <cstdlib>
#include <cstring>
#include <span>

#include "agent/capture/bpf_maps.h"
#include "agent/capture/kernel_types.h"
#include "agent/capture/requirements.h"
#include "bpf/events.h"
#include "bpf/sources.h"

// The skeleton needs the shared layouts first.
#include <block.skel.h>
#include <sys/resource.h>
#include <unistd.h>
#include <utility>

namespace flashcast {
namespace {

int print_libbpf(libbpf_print_level level, const char* format, va_list arguments) {
  const bool wanted = level != LIBBPF_DEBUG && std::getenv("FLASHCAST_DEBUG_BPF") != nullptr;
  return wanted ? std::vfprintf(stderr, format, arguments) : 0;
}

fc_routed_disk routed_disk(const std::string& name) {
  fc_routed_disk disk{};
  name.copy(reinterpret_cast<char*>(disk.name), sizeof(disk.name) - 1);
  return disk;
}

bool is_standby(const bpf_program* program) {
  return std::string_view(bpf_program__name(program)).ends_with("_standby");
}

/// How often the kernel has skipped it; nothing if it is not loaded.
std::optional<std::uint64_t> misses_of(const bpf_program* program) {
  bpf_prog_info info{};
  __u32 length = sizeof(info);
  if (program == nullptr || !bpf_program__autoload(program) ||
      bpf_obj_get_info_by_fd(bpf_program__fd(program), &info, &length) != 0)
    return std::nullopt;
  return info.recursion_misses;
}

void choose_programs(block_probes& skeleton, const KernelTypes& types, bool sources) {
  const auto load = [](bpf_program* program, bool wanted) {
    bpf_program__set_autoload(program, wanted);
  };
  const bool preempts = types.preempts_probes();
  bpf_program* program = nullptr;
  bpf_object__for_each_program(program, skeleton.obj) {
    if (is_standby(program)) load(program, preempts);
  }
  skeleton.rodata->probes_nest = preempts || types.lets_a_probe_interrupt_itself() ? 1 : 0;
  auto& programs = skeleton.progs;
  load(types.passes_queue("block_rq_issue") ? programs.on_issue : programs.on_issue_with_queue,
       false);
  load(
      types.passes_queue("block_rq_requeue") ? programs.on_requeue : programs.on_requeue_with_queue,
      false);

  skeleton.rodata->finds_sources = sources ? 1 : 0;
  load(programs.on_bio, sources);
  load(programs.on_bio_standby, sources && preempts);
  load(programs.on_dirty_folio, sources && types.has_tracepoint("writeback_dirty_folio"));
  load(programs.on_dirty_page, sources && types.has_tracepoint("writeback_dirty_page"));
  if (sources) return;
  const auto& maps = skeleton.maps;
  for (bpf_map* unused : {maps.actors, maps.paths, maps.lasting_paths, maps.dirtiers, maps.origins})
    bpf_map__set_max_entries(unused, 1);
}

}  // namespace

Probes::Probes(bool with_sources) : skeleton_(nullptr, block_probes__destroy) {
  if (const std::optional<Error> reason = why_not_traceable()) throw Error(*reason);
  libbpf_set_print(print_libbpf);
  // Each ring keeps a descriptor, and a large host has up to 16 rings for each device.
  if (rlimit files{}; ::getrlimit(RLIMIT_NOFILE, &files) == 0) {
    files.rlim_cur = files.rlim_max;
    ::setrlimit(RLIMIT_NOFILE, &files);
  }
  const KernelTypes types;
  const bool reads_memory = libbpf_probe_bpf_helper(BPF_PROG_TYPE_RAW_TRACEPOINT,
                                                    BPF_FUNC_probe_read_kernel, nullptr) == 1;
  why_no_sources_ = !with_sources  ? "they are switched off"
                    : reads_memory ? types.lacks_for_sources()
                                   : "this kernel is locked down against reading its memory";
  for (bool reads = reads_memory;;) {
    try {
      load(types, reads);
      break;
    } catch (const Error& error) {
      if (finds_sources()) {
        // Those probes know far more of the kernel than the others, so a new one may break only
        // them.
        why_no_sources_ = error.what();
      } else if (!std::exchange(reads, false)) {  // Before 1.5, libbpf can miss a lockdown.
        throw;
      }
    }
  }
  learn_btrfs(types);
}

void Probes::load(const KernelTypes& types, bool reads_memory) {
  bpf_object_open_opts options{};
  options.sz = sizeof(options);
  // Otherwise libbpf searches the modules for a type that the kernel lacks, which needs
  // CAP_SYS_ADMIN.
  options.btf_custom_path = kKernelBtf;
  skeleton_.reset(block_probes__open_opts(&options));
  if (!skeleton_) throw refusal("open the probes");
  choose_programs(*skeleton_, types, finds_sources());
  skeleton_->rodata->page_shift = std::countr_zero(static_cast<unsigned>(::getpagesize()));
  skeleton_->rodata->reads_passthrough = reads_memory ? 1 : 0;
  // libbpf raises the limit on locked memory itself, and only on kernels that need it.
  if (block_probes__load(skeleton_.get()) != 0) throw refusal("load the probes");
  if (block_probes__attach(skeleton_.get()) != 0) throw refusal("attach the probes");
}

void Probes::learn_btrfs(const KernelTypes& types) {
  saw_btrfs_module_ = KernelTypes::btrfs_module_is_loaded();
  if (const auto layout = types.btrfs_layout()) skeleton_->bss->btrfs_layout = *layout;
}

void Probes::follow_modules() {
  if (finds_sources() && !saw_btrfs_module_ && KernelTypes::btrfs_module_is_loaded())
    learn_btrfs(KernelTypes());
}

std::uint64_t Probes::skipped_events() const {
  std::uint64_t total = 0;
  bpf_program* program = nullptr;
  bpf_object__for_each_program(program, skeleton_->obj) {
    // A skipped probe of sources loses no event. Its requests count as unknown.
    if (is_standby(program) ||
        !std::string_view(bpf_program__section_name(program)).starts_with("tp_btf/block_rq_"))
      continue;
    // An event is lost only if both copies were skipped, so this is an upper bound.
    const std::string standby = std::string(bpf_program__name(program)) + "_standby";
    total += std::min(misses_of(program).value_or(0),
                      misses_of(bpf_object__find_program_by_name(skeleton_->obj, standby.c_str()))
                          .value_or(UINT64_MAX));
  }
  return total;
}

std::uint64_t Probes::diskless_requests() const {
  return read_shared(skeleton_->bss->diskless_requests);
}

Probes::Maps Probes::maps() const {
  const auto& all = skeleton_->maps;
  return {bpf_map__fd(all.rings),    bpf_map__fd(all.counters), bpf_map__fd(all.cgroups),
          bpf_map__fd(all.requests), bpf_map__fd(all.overflow), bpf_map__fd(all.source_sets),
          bpf_map__fd(all.actors),   bpf_map__fd(all.paths),    bpf_map__fd(all.lasting_paths),
          bpf_map__fd(all.origins)};
}

std::uint32_t Probes::claim_channel() {
  if (channel_numbers_.in_use() == FC_MAX_CHANNELS)
    throw Error(fmt::format("at most {} devices can be traced", +FC_MAX_CHANNELS));
  return channel_numbers_.acquire();
}

void Probes::unroute(const std::string& disk_name) {
  const fc_routed_disk wanted = routed_disk(disk_name);
  for (fc_routed_disk& slot :
       std::span(&skeleton_->bss->routes[FC_ROUTE_PLACE(wanted.name)], FC_ROUTE_TRIES)) {
    if (std::ranges::equal(slot.name, wanted.name)) write_shared(slot.name[0], 0U);
  }
}

void Probes::route(const std::string& disk_name, const fc_route& to) {
  fc_routed_disk wanted = routed_disk(disk_name);
  wanted.route = to;
  const std::span slots(&skeleton_->bss->routes[FC_ROUTE_PLACE(wanted.name)], FC_ROUTE_TRIES);
  if (std::ranges::any_of(slots, [&](const fc_routed_disk& slot) {
        return std::memcmp(&slot, &wanted, sizeof(slot)) == 0;
      }))
    return;
  unroute(disk_name);
  const auto free =
      std::ranges::find_if(slots, [](const fc_routed_disk& slot) { return slot.name[0] == 0; });
  if (free == slots.end())
    throw Error(fmt::format("the probes have no room for {}", disk_name), "trace fewer devices");
  const __u64 first_word = std::exchange(wanted.name[0], 0);

  *free = wanted;
  write_shared(free->name[0], first_word);
}

fc_channel& Probes::channel(std::uint32_t number) { return skeleton_->bss->channels[number]; }

}  // namespace flashcast
