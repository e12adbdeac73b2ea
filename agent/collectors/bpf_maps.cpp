#include "agent/collectors/bpf_maps.h"

#include <bpf/bpf.h>
#include <fmt/core.h>
#include <sys/mman.h>

#include <thread>

namespace flashcast {
namespace {

/// Each change of a map of maps waits for the probes to finish what they are doing, which takes
/// tens of milliseconds. Side by side, the changes share one wait.
void change_together(std::span<const InstalledMaps::Item> items, const auto& change) {
  std::vector<std::jthread> threads;
  for (const InstalledMaps::Item& item : items) {
    try {
      threads.emplace_back(change, item);
    } catch (const std::system_error&) {
      change(item);
    }
  }
}

}  // namespace

Error refusal(std::string_view action) {
  const int error = errno;
  return Error(fmt::format("the kernel refused to {}: {}", action, errno_text(error)),
               error == EPERM ? "a container, seccomp filter or kernel lockdown may forbid eBPF; "
                                "before Linux 5.11, so may a low limit on locked memory"
                              : "set FLASHCAST_DEBUG_BPF=1 to see why");
}

std::shared_ptr<std::byte> map_memory(int map, std::size_t offset, std::size_t bytes,
                                      bool writable) {
  void* start = ::mmap(nullptr, bytes, PROT_READ | (writable ? PROT_WRITE : 0), MAP_SHARED, map,
                       static_cast<off_t>(offset));
  if (start == MAP_FAILED) throw refusal("map the probes' memory");
  return {static_cast<std::byte*>(start), [bytes](std::byte* mapped) { ::munmap(mapped, bytes); }};
}

MappedArray::MappedArray(const char* name, std::size_t element_bytes, std::size_t count,
                         bool writable)
    : size(count) {
  bpf_map_create_opts options{};
  options.sz = sizeof(options);
  options.map_flags = BPF_F_MMAPABLE;
  map = Descriptor(bpf_map_create(BPF_MAP_TYPE_ARRAY, name, sizeof(__u32),
                                  static_cast<__u32>(element_bytes), static_cast<__u32>(count),
                                  &options));
  if (!map) throw refusal("make room for the counters");
  if (!writable && bpf_map_freeze(map.get()) != 0) throw refusal("make a map read-only");
  memory = map_memory(map.get(), 0, element_bytes * count, writable);
}

InstalledMaps::InstalledMaps(std::vector<Item> items) : items_(std::move(items)) {
  std::atomic<int> failure = 0;
  change_together(items_, [&](const Item& item) {
    if (bpf_map_update_elem(item.outer, &item.key, &item.inner, BPF_ANY) != 0) failure = errno;
  });
  if (failure == 0) return;
  remove();
  errno = failure;
  throw refusal("install a device's maps");
}

void InstalledMaps::remove() const {
  change_together(items_, [](const Item& item) { bpf_map_delete_elem(item.outer, &item.key); });
}

}  // namespace flashcast
