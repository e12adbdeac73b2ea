#include "agent/collectors/requests/request_table.h"

#include <bpf/bpf.h>

#include <algorithm>

namespace flashcast {

RequestTable::RequestTable(std::size_t entries, int overflow, std::uint32_t channel)
    : entries_(entries), overflow_(overflow), channel_(channel) {
  while (parts_.size() * FC_PART_ENTRIES < entries)
    parts_.emplace_back("flashcast_table", sizeof(fc_request), FC_PART_ENTRIES);
}

std::size_t RequestTable::memory_for(std::size_t entries) {
  return (entries + FC_PART_ENTRIES - 1) / FC_PART_ENTRIES * FC_PART_ENTRIES * sizeof(fc_request);
}

std::vector<RequestTable::Found> RequestTable::in_flight(bool with_overflow) const {
  std::vector<Found> found;
  for (std::size_t key = 0; key < entries_; ++key) {
    const __u64 issued_ns = read_shared(at(key).issued_ns);
    if (issued_ns == 0) continue;
    const fc_request copy = at(key);
    std::atomic_thread_fence(std::memory_order_acquire);
    if (copy.issued_ns == issued_ns && read_shared(at(key).issued_ns) == issued_ns)
      found.push_back({key, copy});
  }
  // A key that is deleted meanwhile starts the walk again, so it is bounded.
  fc_overflow_key key{};
  for (int step = 0;
       with_overflow && step < 32768 && bpf_map_get_next_key(overflow_, &key, &key) == 0; ++step) {
    fc_request request{};
    if (key.channel == channel_ && bpf_map_lookup_elem(overflow_, &key, &request) == 0 &&
        request.issued_ns != 0)
      found.push_back({key.address, request});
  }
  const auto order = [](const Found& each) { return std::pair(each.request.issued_ns, each.key); };
  std::ranges::sort(found, {}, order);
  found.erase(std::unique(found.begin(), found.end(),
                          [&](const auto& a, const auto& b) { return order(a) == order(b); }),
              found.end());
  return found;
}

bool RequestTable::adopt(const Found& found) {
  if (!has(found)) return false;
  write_shared(at(found.key).reported, 1);
  return true;
}

bool RequestTable::give_up(const Found& found) {
  __u64 issued_ns = found.request.issued_ns;
  if (found.key < entries_)
    return std::atomic_ref(at(found.key).issued_ns).compare_exchange_strong(issued_ns, 0);
  const fc_overflow_key key{found.key, channel_};
  fc_request now{};
  return bpf_map_lookup_elem(overflow_, &key, &now) == 0 && now.issued_ns == issued_ns &&
         bpf_map_delete_elem(overflow_, &key) == 0;
}

std::vector<RequestTable::Found> overdue(std::span<const RequestTable::Found> requests,
                                         std::int64_t now_ns,
                                         std::optional<std::uint64_t> kernel_in_flight) {
  constexpr std::int64_t kOverdueNs = 500'000'000;
  constexpr std::int64_t kLongOverdueNs =
      10'000'000'000;                                    // For those that the kernel may not count.
  constexpr std::int64_t kHopelessNs = 120'000'000'000;  // Four times the usual command timeout.
  // Old requests beyond the kernel's own count have finished unseen. The newest are given the
  // benefit.
  std::vector<RequestTable::Found> lost;
  std::uint64_t counted = 0;
  std::uint64_t long_overdue = 0;
  for (auto found = requests.rbegin(); found != requests.rend(); ++found) {
    const fc_request& request = found->request;
    const std::int64_t age_ns = now_ns - static_cast<std::int64_t>(request.issued_ns);
    const bool surely_counted =
        request.requeued == 0 && request.op != FC_SYNC && request.op != FC_OTHER;
    const std::uint64_t allowed = kernel_in_flight.value_or(requests.size());
    if (age_ns > kHopelessNs || (age_ns > kOverdueNs && surely_counted && ++counted > allowed) ||
        (age_ns > kLongOverdueNs && ++long_overdue > allowed))
      lost.push_back(*found);
  }
  return lost;
}

}  // namespace flashcast
