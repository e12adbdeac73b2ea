#pragma once

// What every loader does with its BPF object.

#include <memory>
#include <string_view>

#include "agent/collectors/bpf_maps.h"

struct bpf_object;
struct bpf_object_open_opts;
struct bpf_program;

namespace flashcast {

/// It also sends libbpf's messages to standard error, if FLASHCAST_DEBUG_BPF is set.
const bpf_object_open_opts* bpf_open_options();

/// `Skeleton` is a struct that bpftool has generated.
template <typename Skeleton>
std::shared_ptr<Skeleton> open_skeleton(std::string_view action) {
  Skeleton* opened = Skeleton::open(bpf_open_options());
  if (opened == nullptr) throw refusal(action);
  return {opened, Skeleton::destroy};
}

/// How often the kernel has skipped the program, as it was already running on that processor.
std::uint64_t missed_runs(const bpf_program& program);

/// Before loading: each map that `loaded` has under the same name becomes one with it.
void share_maps(bpf_object& object, const bpf_object& loaded);

}  // namespace flashcast
