#include "agent/collectors/bpf_object.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>

#include <algorithm>
#include <cstdlib>
#include <optional>

#include "agent/collectors/kernel_types.h"
#include "agent/collectors/requirements.h"

namespace flashcast {
namespace {

constexpr const char* kStandbyEnding = "_standby";

int print_libbpf(libbpf_print_level level, const char* format, va_list arguments) {
  const bool wanted = level != LIBBPF_DEBUG && std::getenv("FLASHCAST_DEBUG_BPF") != nullptr;
  return wanted ? std::vfprintf(stderr, format, arguments) : 0;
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

}  // namespace

const bpf_object_open_opts* bpf_open_options() {
  static const bpf_object_open_opts kOptions = [] {
    libbpf_set_print(print_libbpf);
    bpf_object_open_opts options{};
    options.sz = sizeof(options);
    // Otherwise libbpf searches the modules for a type that the kernel lacks, which needs
    // CAP_SYS_ADMIN.
    options.btf_custom_path = kKernelBtf;
    return options;
  }();
  return &kOptions;
}

void choose_standby_copies(bpf_object& object, const KernelTypes& types) {
  const bool needed = types.preempts_probes();
  bpf_program* program = nullptr;
  bpf_object__for_each_program(program, &object) {
    if (std::string_view(bpf_program__name(program)).ends_with(kStandbyEnding))
      bpf_program__set_autoload(program, needed);
  }
}

void share_maps(bpf_object& object, const bpf_object& loaded) {
  bpf_map* ours = nullptr;
  bpf_object__for_each_map(ours, &object) {
    const bpf_map* theirs = bpf_object__find_map_by_name(&loaded, bpf_map__name(ours));
    if (theirs != nullptr && !bpf_map__is_internal(ours) &&
        bpf_map__reuse_fd(ours, bpf_map__fd(theirs)) != 0)
      throw refusal("share the probes' maps");
  }
}

// An event is lost only if both copies were skipped.
std::uint64_t skipped_runs(const bpf_object& object, const bpf_program& program) {
  const std::string standby = std::string(bpf_program__name(&program)) + kStandbyEnding;
  return std::min(
      misses_of(&program).value_or(0),
      misses_of(bpf_object__find_program_by_name(&object, standby.c_str())).value_or(UINT64_MAX));
}

}  // namespace flashcast
