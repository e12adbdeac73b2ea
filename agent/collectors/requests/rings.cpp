#include "agent/collectors/requests/rings.h"

#include <bpf/bpf.h>
#include <sys/epoll.h>
#include <unistd.h>

#include <algorithm>
#include <bit>

namespace flashcast {
namespace {

std::size_t ring_count() {
  return std::clamp<long>(::sysconf(_SC_NPROCESSORS_ONLN), 1, FC_MAX_SHARDS);
}

std::size_t share_of(std::size_t total_bytes) {
  constexpr std::size_t kSmallestShare = std::size_t{1} << 20;
  return std::max(total_bytes / std::bit_ceil(ring_count()), std::min(total_bytes, kSmallestShare));
}

}  // namespace

std::size_t Rings::memory_for(std::size_t total_bytes) {
  return ring_count() * share_of(total_bytes);
}

Rings::Rings(std::size_t total_bytes) : epoll_(::epoll_create1(EPOLL_CLOEXEC)) {
  const std::size_t count = ring_count();
  const std::size_t bytes = share_of(total_bytes);
  const auto page = static_cast<std::size_t>(::getpagesize());
  for (std::size_t shard = 0; shard < count; ++shard) {
    const Descriptor& ring = maps_.emplace_back(bpf_map_create(
        BPF_MAP_TYPE_RINGBUF, "flashcast_ring", 0, 0, static_cast<__u32>(bytes), nullptr));
    if (!ring) throw refusal("make a ring buffer");
    epoll_event wanted{EPOLLIN, {}};
    if (::epoll_ctl(epoll_.get(), EPOLL_CTL_ADD, ring.get(), &wanted) != 0)
      throw refusal("watch a ring buffer");
    // The reader's position has the first page, and the probes' the second.
    std::byte* ours = memory_.emplace_back(map_memory(ring.get(), 0, page, true)).get();
    const std::byte* theirs =
        memory_.emplace_back(map_memory(ring.get(), page, page + 2 * bytes, false)).get();
    views_.push_back({reinterpret_cast<unsigned long*>(ours),
                      reinterpret_cast<const unsigned long*>(theirs), theirs + page, bytes - 1});
  }
}

double Rings::fill() const {
  unsigned long most = 0;
  for (const RingView& ring : views_)
    most = std::max(most, read_shared(*ring.producer) - *ring.consumer);
  return static_cast<double>(most) / static_cast<double>(bytes_each());
}

}  // namespace flashcast
