#include "agent/collectors/requests/request_matcher.h"

#include <algorithm>
#include <array>
#include <cerrno>
#include <cmath>
#include <utility>

#include "bpf/read_ages.h"

namespace flashcast {
namespace {

static_assert(Op{FC_READ} == Op::read && Op{FC_WRITE} == Op::write && Op{FC_SYNC} == Op::sync &&
              Op{FC_DISCARD} == Op::discard && Op{FC_OTHER} == Op::other);
static_assert(FC_FLAG_SYNC == request_flag::kSync && FC_FLAG_META == request_flag::kMeta &&
              FC_FLAG_FUA == request_flag::kFua && FC_FLAG_PREFLUSH == request_flag::kPreflush &&
              FC_FLAG_READAHEAD == request_flag::kReadahead &&
              FC_FLAG_ZEROES == request_flag::kZeroes && FC_FLAG_SECURE == request_flag::kSecure &&
              FC_FLAG_NO_ADDRESS == request_flag::kNoAddress &&
              FC_FLAG_PASSTHROUGH_WRITE == request_flag::kPassthroughWrite &&
              FC_FLAG_FURTHER_RANGE == request_flag::kFurtherRange &&
              FC_FLAG_SEVERAL_RANGES == request_flag::kSeveralRanges &&
              FC_HINT_SHIFT == request_flag::kHintShift &&
              FC_STREAM_SHIFT == request_flag::kStreamShift);

constexpr std::uint64_t kSectorBytes = 512;

/// The first values of blk_status_t are the same in every kernel. Later ones are reported as EIO.
std::int32_t errno_of(std::int32_t status) {
  constexpr std::array kErrnos{0,     EOPNOTSUPP, ETIMEDOUT, ENOSPC, ENOLINK, EREMOTEIO,
                               EBADE, ENODATA,    EILSEQ,    ENOMEM, EIO};
  if (status < 0) return -status;
  return status < std::ssize(kErrnos) ? kErrnos[status] : EIO;
}

/// The middle of its step.
std::int64_t read_age_ns_of(const fc_issue& record) {
  if (record.read_age == 0 || record.event.op != FC_WRITE) return -1;
  const auto steps = static_cast<int>(record.read_age - 1);
  return std::llround(std::ldexp(1 + (steps % FC_AGE_STEPS + 0.5) / int{FC_AGE_STEPS},
                                 FC_YOUNGEST_AGE_SHIFT + steps / FC_AGE_STEPS));
}

Request request_of(const fc_issue& record, std::int64_t time_ns) {
  Request request{time_ns,           0, record.event.value, record.cgroup, Op{record.event.op},
                  record.event.flags};
  if (request.has_address() || (request.flags & request_flag::kPassthroughWrite) != 0)
    request.offset = std::uint64_t{record.sector} * kSectorBytes;
  return request;
}

}  // namespace

void RequestMatcher::add(const fc_event& record, std::vector<Event>& events) {
  // Two processors can read the clock and enter the rings in opposite orders.
  now_ns_ = std::max(now_ns_, static_cast<std::int64_t>(record.time_ns));
  if (record.kind == FC_COMPLETE) {
    complete(reinterpret_cast<const fc_complete&>(record), events);
    return;
  }
  const auto& issue = reinterpret_cast<const fc_issue&>(record);
  const Request request = request_of(issue, now_ns_);
  if (record.kind == FC_SAMPLE) {
    events.emplace_back(SampledWrite{request,
                                     static_cast<std::uint32_t>(std::min<__u64>(record.key, ~0U)),
                                     issue.source, read_age_ns_of(issue)});
  } else {
    const Slot slot = begin(record.key, record.time_ns, events);
    events.emplace_back(Issue{request, slot, issue.source, issue.queued_ns, read_age_ns_of(issue)});
  }
}

void RequestMatcher::adopt(std::uint64_t key, const fc_request& request,
                           std::vector<Event>& events) {
  const Slot slot = begin(key, request.issued_ns, events);
  events.emplace_back(Adopted{{static_cast<std::int64_t>(request.issued_ns), 0, request.bytes, 0,
                               Op{request.op}, request_flag::kNoAddress},
                              slot});
}

Slot RequestMatcher::begin(std::uint64_t key, std::uint64_t issued_ns, std::vector<Event>& events) {
  if (const Slot earlier = slot_at(key); earlier != kNoSlot) abandon(earlier, events);
  if (in_flight() == kMaxInFlight) abandon_all(events);
  const Slot slot = slots_.acquire();
  if (slot == entries_.size()) entries_.emplace_back();
  entries_[slot] = {key, issued_ns};
  (key < by_index_.size() ? by_index_[key] : by_address_[key]) = slot;
  return slot;
}

void RequestMatcher::complete(const fc_complete& record, std::vector<Event>& events) {
  // Its issue may not have been reported.
  const Slot slot = slot_at(record.event.key);
  if (slot == kNoSlot || entries_[slot].issued_ns != record.issued_ns) return;
  const auto latency_ns = static_cast<std::int64_t>(record.event.time_ns - record.issued_ns);
  events.emplace_back(Completion{now_ns_, std::max<std::int64_t>(latency_ns, 0), slot,
                                 errno_of(static_cast<std::int32_t>(record.event.value))});
  release(slot);
}

void RequestMatcher::doubt_all_but(std::span<const RequestTable::Found> in_flight) {
  for (Entry& entry : entries_) entry.doubted = entry.issued_ns != 0;
  for (const auto& [key, request] : in_flight) {
    const Slot slot = slot_at(key);
    if (slot != kNoSlot && entries_[slot].issued_ns == request.issued_ns)
      entries_[slot].doubted = false;
  }
  has_doubts_ = true;
}

void RequestMatcher::abandon_doubted(std::vector<Event>& events) {
  if (!std::exchange(has_doubts_, false)) return;
  for (Slot slot = 0; slot < entries_.size(); ++slot) {
    if (entries_[slot].doubted) abandon(slot, events);
  }
}

void RequestMatcher::abandon_all(std::vector<Event>& events) {
  doubt_all_but({});
  abandon_doubted(events);
}

Slot RequestMatcher::slot_at(std::uint64_t key) const {
  if (key < by_index_.size()) return by_index_[key];
  const auto found = by_address_.find(key);
  return found == by_address_.end() ? kNoSlot : found->second;
}

void RequestMatcher::abandon(Slot slot, std::vector<Event>& events) {
  events.emplace_back(Unmatched{now_ns_, slot});
  release(slot);
}

void RequestMatcher::release(Slot slot) {
  const std::uint64_t key = std::exchange(entries_[slot], {}).key;
  if (key < by_index_.size()) {
    by_index_[key] = kNoSlot;
  } else {
    by_address_.erase(key);
  }
  slots_.release(slot);
}

}  // namespace flashcast
