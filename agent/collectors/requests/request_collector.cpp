#include "agent/collectors/requests/request_collector.h"

#include <bpf/libbpf.h>
#include <fmt/core.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <bit>
#include <cstring>
#include <span>
#include <utility>

#include "agent/collectors/bpf_object.h"
#include "agent/collectors/collectors.h"
#include "agent/collectors/kernel_types.h"
#include "agent/collectors/requests/source_tables.h"
#include "agent/devices/sysfs.h"
#include "bpf/counters.h"

// The skeleton needs the shared layouts first.
#include <requests.skel.h>

namespace flashcast {
namespace {

fc_routed_disk routed_disk(const std::string& name) {
  fc_routed_disk disk{};
  name.copy(reinterpret_cast<char*>(disk.name), sizeof(disk.name) - 1);
  return disk;
}

/// Gives each processor that is online a row of its own.
std::vector<fc_processor> deal_rows() {
  std::vector<fc_processor> processors(std::max(libbpf_num_possible_cpus(), 1));
  __u32 row = FC_SHARED_ROW;
  for (const unsigned number : Sysfs().online_processors()) {
    if (number < processors.size()) processors[number].row = ++row;
  }
  return processors;
}

void choose_programs(requests_probes& skeleton, const KernelTypes& types) {
  auto& programs = skeleton.progs;
  bpf_program__set_autoload(
      types.passes_queue("block_rq_issue") ? programs.on_issue : programs.on_issue_with_queue,
      false);
  bpf_program__set_autoload(
      types.passes_queue("block_rq_requeue") ? programs.on_requeue : programs.on_requeue_with_queue,
      false);
}

std::unique_ptr<Collector> load_requests(const Collectors& earlier, const KernelTypes& types) {
  return std::make_unique<RequestCollector>(types, earlier.settings());
}

}  // namespace

CollectorKind requests_collector() { return {"requests", true, load_requests}; }

RequestCollector::RequestCollector(const KernelTypes& types, const CollectorSettings& settings) {
  // Each ring keeps a descriptor, and a large host has up to 16 rings for each device.
  if (rlimit files{}; ::getrlimit(RLIMIT_NOFILE, &files) == 0) {
    files.rlim_cur = files.rlim_max;
    ::setrlimit(RLIMIT_NOFILE, &files);
  }
  const bool reads_memory = libbpf_probe_bpf_helper(BPF_PROG_TYPE_RAW_TRACEPOINT,
                                                    BPF_FUNC_probe_read_kernel, nullptr) == 1;
  why_not_by_source_ = settings.switched_off.contains("sources") ? "they are switched off"
                       : reads_memory                            ? types.lacks_for_sources()
                                      : "this kernel is locked down against reading its memory";
  for (bool reads = reads_memory;;) {
    try {
      load(types, reads);
      break;
    } catch (const Error& error) {
      if (counts_by_source()) {
        // That part knows far more of the kernel than the rest, so a new one may break only it.
        why_not_by_source_ = error.what();
      } else if (!std::exchange(reads, false)) {  // Before 1.5, libbpf can miss a lockdown.
        throw;
      }
    }
  }
  standby_->start(settings.always_standby);
}

void RequestCollector::load(const KernelTypes& types, bool reads_memory) {
  skeleton_ = open_skeleton<requests_probes>("open the probes");
  standby_.emplace(*skeleton_->obj, types);
  choose_programs(*skeleton_, types);
  auto& settings = *skeleton_->rodata;
  settings.probes_nest = types.lets_a_probe_interrupt_itself() ? 1 : 0;
  settings.finds_sources = counts_by_source() ? 1 : 0;
  settings.kernel_page_shift = std::countr_zero(static_cast<unsigned>(::getpagesize()));
  settings.reads_passthrough = reads_memory ? 1 : 0;

  const std::vector<fc_processor> processors = deal_rows();
  rows_ = std::ranges::max(processors, {}, &fc_processor::row).row + 1;
  const auto& maps = skeleton_->maps;
  // Templates of our own, as libbpf 1.1 crashes when its are resized.
  const MappedArray rows("template", sizeof(fc_counters), rows_);
  const MappedArray sets("template", sizeof(fc_source_set), source_sets());
  bpf_map__set_inner_map_fd(maps.counters, rows.map.get());
  bpf_map__set_inner_map_fd(maps.source_sets, sets.map.get());
  // Before Linux 6.16, each processor that adds a name takes so many entries for itself, and evicts
  // live names to get them.
  constexpr std::size_t kHeldByAProcessor = 128;
  for (bpf_map* map :
       {maps.actors, maps.commands, maps.paths, maps.lasting_paths, maps.cgroup_paths})
    bpf_map__set_max_entries(
        map, static_cast<__u32>(bpf_map__max_entries(map) + kHeldByAProcessor * (rows_ - 1)));
  for (bpf_map* map :
       {maps.actors, maps.commands, maps.paths, maps.lasting_paths, maps.cgroup_paths,
        maps.dirtiers, maps.origins, maps.copied_lists, maps.freed_extents}) {
    if (!counts_by_source()) bpf_map__set_max_entries(map, 1);
  }

  // libbpf raises the limit on locked memory itself, and only on kernels that need it.
  if (requests_probes::load(skeleton_.get()) != 0) throw refusal("load the probes");
  const __u32 zero = 0;
  if (bpf_map__update_elem(maps.processors, &zero, sizeof(zero), processors.data(),
                           std::span(processors).size_bytes(), BPF_ANY) != 0)
    throw refusal("give the processors their counters");
  announce_routes();
  if (requests_probes::attach(skeleton_.get()) != 0) throw refusal("attach the probes");
}

std::size_t RequestCollector::source_sets() const {
  return counts_by_source() ? SourceTables::size_for(rows_) : 1;
}

std::uint64_t RequestCollector::skipped_events() const {
  const auto& programs = skeleton_->progs;
  std::uint64_t total = 0;
  for (const bpf_program* program :
       {programs.on_issue, programs.on_issue_with_queue, programs.on_complete, programs.on_requeue,
        programs.on_requeue_with_queue})
    total += standby_->skipped_runs(*program);
  return total;
}

std::uint64_t RequestCollector::diskless_requests() const {
  return read_shared(skeleton_->bss->diskless_requests);
}

const bpf_object& RequestCollector::object() const { return *skeleton_->obj; }

NameMaps RequestCollector::name_maps() const {
  if (!counts_by_source()) return {};
  const auto& all = skeleton_->maps;
  return {bpf_map__fd(all.actors), bpf_map__fd(all.paths), bpf_map__fd(all.lasting_paths),
          bpf_map__fd(all.cgroup_paths), bpf_map__fd(all.commands)};
}

RequestCollector::Maps RequestCollector::maps() const {
  const auto& all = skeleton_->maps;
  return {bpf_map__fd(all.rings),    bpf_map__fd(all.counters), bpf_map__fd(all.cgroups),
          bpf_map__fd(all.requests), bpf_map__fd(all.overflow), bpf_map__fd(all.source_sets),
          bpf_map__fd(all.lanes)};
}

void RequestCollector::announce_routes() { ++std::atomic_ref(skeleton_->bss->routes_version); }

std::uint32_t RequestCollector::claim_channel() {
  if (channel_numbers_.in_use() == FC_MAX_CHANNELS)
    throw Error(fmt::format("at most {} devices can be traced", +FC_MAX_CHANNELS));
  return channel_numbers_.acquire();
}

void RequestCollector::unroute(const std::string& disk_name) {
  const fc_routed_disk wanted = routed_disk(disk_name);
  for (fc_routed_disk& slot :
       std::span(&skeleton_->bss->routes[FC_ROUTE_PLACE(wanted.name)], FC_ROUTE_TRIES)) {
    if (std::ranges::equal(slot.name, wanted.name)) write_shared(slot.name[0], 0U);
  }
  announce_routes();
}

void RequestCollector::route(const std::string& disk_name, const fc_route& to) {
  fc_routed_disk wanted = routed_disk(disk_name);
  wanted.route = to;
  const fc_routed_disk visible = routed_disk(Sysfs::namespace_of(disk_name));
  wanted.route.disk_key = FC_DISK_KEY(visible.name);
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
  announce_routes();
}

fc_channel& RequestCollector::channel(std::uint32_t number) {
  return skeleton_->bss->channels[number];
}

}  // namespace flashcast
