#include "agent/collectors/bpf_object.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>

#include <cstdlib>

#include "agent/collectors/requirements.h"

namespace flashcast {
namespace {

int print_libbpf(libbpf_print_level level, const char* format, va_list arguments) {
  const bool wanted = level != LIBBPF_DEBUG && std::getenv("FLASHCAST_DEBUG_BPF") != nullptr;
  return wanted ? std::vfprintf(stderr, format, arguments) : 0;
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

std::uint64_t missed_runs(const bpf_program& program) {
  bpf_prog_info info{};
  __u32 length = sizeof(info);
  const bool is_known = bpf_program__autoload(&program) &&
                        bpf_obj_get_info_by_fd(bpf_program__fd(&program), &info, &length) == 0;
  return is_known ? info.recursion_misses : 0;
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

}  // namespace flashcast
