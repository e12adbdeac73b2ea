#include "agent/names/name_maps.h"

#include <bpf/bpf.h>
#include <sys/sysmacros.h>

#include <algorithm>
#include <atomic>

#include "bpf/sources.h"

namespace flashcast {

std::optional<KeptPath> look_up_path(int map, const void* key) {
  fc_path path{};
  // A copy is made in no set order, so only one that begins after the path was finished is whole.
  for (int copy = 0; copy < 2; ++copy) {
    if (map < 0 || bpf_map_lookup_elem(map, key, &path) != 0 || path.finished == 0)
      return std::nullopt;
    std::atomic_thread_fence(std::memory_order_acquire);
  }
  constexpr unsigned kMinorBits = 20;
  KeptPath kept{{},
                path.rooted != 0,
                makedev(path.device >> kMinorBits, path.device & ((1U << kMinorBits) - 1))};
  std::string_view parts(path.parts, std::min<std::size_t>(path.length, sizeof(path.parts)));
  while (!parts.empty()) {
    const std::string_view part = parts.substr(0, parts.find('\0'));
    kept.text.insert(0, part).insert(0, "/");
    parts.remove_prefix(std::min(part.size() + 1, parts.size()));
  }
  return kept;
}

}  // namespace flashcast
