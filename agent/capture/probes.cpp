#include "agent/capture/probes.h"

#include <bpf/bpf.h>
#include <bpf/btf.h>
#include <bpf/libbpf.h>
#include <fmt/core.h>
#include <unistd.h>

#include <cstdlib>

#include "agent/capture/bpf_maps.h"
#include "agent/capture/requirements.h"
#include "bpf/events.h"

// The skeleton needs the shared layouts first.
#include <block.skel.h>
#include <sys/resource.h>

namespace flashcast {
namespace {

int print_libbpf(libbpf_print_level level, const char* format, va_list arguments) {
  const bool wanted = level != LIBBPF_DEBUG && std::getenv("FLASHCAST_DEBUG_BPF") != nullptr;
  return wanted ? std::vfprintf(stderr, format, arguments) : 0;
}

/// Whether the tracepoint passes the queue before the request.
bool passes_queue(const btf& types, const std::string& tracepoint) {
  const int id =
      btf__find_by_name_kind(&types, ("btf_trace_" + tracepoint).c_str(), BTF_KIND_TYPEDEF);
  if (id < 0) {
    throw Error(fmt::format("this kernel has no tracepoint {}", tracepoint),
                "use one that is built with CONFIG_BPF_EVENTS=y");
  }
  const btf_type* pointer = btf__type_by_id(&types, btf__type_by_id(&types, id)->type);
  return btf_vlen(btf__type_by_id(&types, pointer->type)) == 3;  // With the context argument.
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

void choose_programs(block_probes& skeleton) {
  const std::unique_ptr<btf, void (*)(btf*)> types(btf__load_vmlinux_btf(), btf__free);
  if (!types) throw refusal("give its BTF");
  // Preemptible tracepoints are guarded by fast SRCU. Older ones had that variable, but not that
  // type.
  const bool preemptible =
      btf__find_by_name_kind(types.get(), "tracepoint_srcu_srcu_data", BTF_KIND_VAR) > 0 &&
      btf__find_by_name_kind(types.get(), "srcu_ctr", BTF_KIND_STRUCT) > 0;
  bpf_program* program = nullptr;
  bpf_object__for_each_program(program, skeleton.obj) {
    if (is_standby(program)) bpf_program__set_autoload(program, preemptible);
  }
  // That function came with the guard against a probe interrupting itself.
  skeleton.rodata->probes_nest =
      preemptible ||
              btf__find_by_name_kind(types.get(), "bpf_prog_inc_misses_counter", BTF_KIND_FUNC) < 0
          ? 1
          : 0;
  auto& programs = skeleton.progs;
  bpf_program__set_autoload(
      passes_queue(*types, "block_rq_issue") ? programs.on_issue : programs.on_issue_with_queue,
      false);
  bpf_program__set_autoload(passes_queue(*types, "block_rq_requeue")
                                ? programs.on_requeue
                                : programs.on_requeue_with_queue,
                            false);
}

}  // namespace

Probes::Probes() : skeleton_(nullptr, block_probes__destroy) {
  if (const std::optional<Error> reason = why_not_traceable()) throw Error(*reason);
  libbpf_set_print(print_libbpf);
  // Each ring keeps a descriptor, and a large host has up to 16 rings for each device.
  if (rlimit files{}; ::getrlimit(RLIMIT_NOFILE, &files) == 0) {
    files.rlim_cur = files.rlim_max;
    ::setrlimit(RLIMIT_NOFILE, &files);
  }
  bpf_object_open_opts options{};
  options.sz = sizeof(options);
  // Otherwise libbpf searches the modules for a type that the kernel lacks, which needs
  // CAP_SYS_ADMIN.
  options.btf_custom_path = kKernelBtf;
  skeleton_.reset(block_probes__open_opts(&options));
  if (!skeleton_) throw refusal("open the probes");
  choose_programs(*skeleton_);
  skeleton_->rodata->reads_passthrough =
      libbpf_probe_bpf_helper(BPF_PROG_TYPE_RAW_TRACEPOINT, BPF_FUNC_probe_read_kernel, nullptr) ==
      1;
  // libbpf raises the limit on locked memory itself, and only on kernels that need it.
  if (block_probes__load(skeleton_.get()) != 0) throw refusal("load the probes");
  if (block_probes__attach(skeleton_.get()) != 0) throw refusal("attach the probes");
}

std::uint64_t Probes::skipped_events() const {
  std::uint64_t total = 0;
  bpf_program* program = nullptr;
  bpf_object__for_each_program(program, skeleton_->obj) {
    if (is_standby(program)) continue;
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
  return {bpf_map__fd(all.routes),  bpf_map__fd(all.rings),    bpf_map__fd(all.counters),
          bpf_map__fd(all.cgroups), bpf_map__fd(all.requests), bpf_map__fd(all.overflow)};
}

std::uint32_t Probes::claim_channel() {
  if (channel_numbers_.in_use() == FC_MAX_CHANNELS)
    throw Error(fmt::format("at most {} devices can be traced", +FC_MAX_CHANNELS));
  return channel_numbers_.acquire();
}

fc_channel& Probes::channel(std::uint32_t number) { return skeleton_->bss->channels[number]; }

}  // namespace flashcast
