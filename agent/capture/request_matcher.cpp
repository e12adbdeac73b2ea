#include "agent/capture/request_matcher.h"

#include <algorithm>
#include <array>
#include <cerrno>
#include <limits>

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
              FC_HINT_SHIFT == request_flag::kHintShift &&
              FC_STREAM_SHIFT == request_flag::kStreamShift);

constexpr std::uint64_t kSectorBytes = 512;
constexpr std::int64_t kAllTime = std::numeric_limits<std::int64_t>::max();

/// The first values of blk_status_t are the same in every kernel. Later ones are reported as EIO.
std::int32_t errno_of(std::int32_t status) {
  constexpr std::array kErrnos{0,     EOPNOTSUPP, ETIMEDOUT, ENOSPC, ENOLINK, EREMOTEIO,
                               EBADE, ENODATA,    EILSEQ,    ENOMEM, EIO};
  if (status < 0) return -status;
  return status < std::ssize(kErrnos) ? kErrnos[status] : EIO;
}

}  // namespace

void RequestMatcher::issue(const fc_issue& record, std::vector<Event>& events) {
  observe(record.event, events);
  if (in_flight() == kMaxInFlight) retire(kAllTime, kMaxInFlight / 2, events);

  Entry& entry = entry_of(record.event.request);
  if (entry.state == State::requeued && entry.continues_with(record.event)) {
    entry.state = State::issued;
    return;
  }
  if (entry.state != State::idle) abandon(entry, events);

  entry = {static_cast<std::int64_t>(record.event.time_ns), slots_.acquire(),
           record.event.remaining, record.event.op, State::issued};
  if (entry.slot == by_slot_.size()) by_slot_.push_back(nullptr);
  by_slot_[entry.slot] = &entry;

  Request request{now_ns_,
                  0,
                  record.event.remaining,
                  record.cgroup,
                  Op{record.event.op},
                  static_cast<std::uint16_t>(record.flags)};
  if (request.has_address() || (request.flags & request_flag::kPassthroughWrite) != 0)
    request.offset = record.sector * kSectorBytes;
  events.emplace_back(Issue{request, entry.slot});
}

void RequestMatcher::complete(const fc_complete& record, std::vector<Event>& events) {
  Entry* entry = find(record.event, events);
  // A flush sequence completes its write a second time, and its empty carrier is never issued.
  if (entry == nullptr) return;
  // The rest of a request whose first part failed completes later, and is then ignored.
  if (record.bytes < entry->remaining && record.status == 0) {
    entry->remaining -= record.bytes;
    return;
  }
  const std::int64_t latency_ns =
      static_cast<std::int64_t>(record.event.time_ns) - entry->issued_ns;
  events.emplace_back(Completion{now_ns_, std::max<std::int64_t>(latency_ns, 0), entry->slot,
                                 errno_of(record.status)});
  release(*entry);
}

void RequestMatcher::requeue(const fc_event& record, std::vector<Event>& events) {
  // It stays in flight, and its latency runs from its first issue.
  if (Entry* entry = find(record, events)) {
    entry->state = State::requeued;
    ++requeues_;
  }
}

void RequestMatcher::retire(std::int64_t cutoff_ns, std::size_t keep, std::vector<Event>& events) {
  retire_oldest(cutoff_ns, keep, false, events);
}

void RequestMatcher::retire_counted(std::int64_t cutoff_ns, std::size_t keep,
                                    std::vector<Event>& events) {
  retire_oldest(cutoff_ns, keep, true, events);
}

void RequestMatcher::retire_oldest(std::int64_t cutoff_ns, std::size_t keep, bool counted_only,
                                   std::vector<Event>& events) {
  std::vector<Entry*> old;
  for (Entry* entry : by_slot_) {
    if (entry == nullptr || entry->issued_ns >= cutoff_ns) continue;
    const bool counted =
        entry->state == State::issued && entry->op != FC_SYNC && entry->op != FC_OTHER;
    if (counted || !counted_only) old.push_back(entry);
  }
  std::ranges::sort(old, {}, &Entry::issued_ns);
  for (std::size_t i = 0; i + keep < old.size(); ++i) abandon(*old[i], events);
}

RequestMatcher::Entry& RequestMatcher::entry_of(std::uint64_t request) {
  Entries::value_type*& shortcut = shortcuts_[request * 0x9E3779B97F4A7C15U >> 54];
  if (shortcut != nullptr && shortcut->first == request) return shortcut->second;
  if (entries_.size() > std::size_t{4} * kMaxInFlight) {  // Changing a scheduler makes a new set.
    std::erase_if(entries_, [](const auto& item) { return item.second.state == State::idle; });
    shortcuts_ = {};
  }
  shortcut = &*entries_.try_emplace(request).first;
  return shortcut->second;
}

void RequestMatcher::observe(const fc_event& record, std::vector<Event>& events) {
  // Two processors can read the clock and enter the ring in opposite orders.
  now_ns_ = std::max(now_ns_, static_cast<std::int64_t>(record.time_ns));
  if (record.drops != drops_) {
    // Any request in flight may have lost its completion and had its address reused unseen.
    drops_ = record.drops;
    retire(kAllTime, 0, events);
  }
}

RequestMatcher::Entry* RequestMatcher::find(const fc_event& record, std::vector<Event>& events) {
  observe(record, events);
  Entry& entry = entry_of(record.request);
  if (entry.state == State::idle) return nullptr;
  if (entry.continues_with(record)) return &entry;
  abandon(entry, events);  // The address has passed to another request.
  return nullptr;
}

void RequestMatcher::abandon(Entry& entry, std::vector<Event>& events) {
  events.emplace_back(Unmatched{now_ns_, entry.slot});
  release(entry);
}

void RequestMatcher::release(Entry& entry) {
  entry.state = State::idle;
  by_slot_[entry.slot] = nullptr;
  slots_.release(entry.slot);
}

}  // namespace flashcast
