#include "trace/formats/block_events.h"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "base/text.h"

namespace flashcast::formats {
namespace {

/// A request that is still open after this many others is given without a latency.
constexpr std::size_t kMostWaiting = 262144;
constexpr std::size_t kMostIdentical = 4096;

}  // namespace

BlockEventReader::BlockEventReader(TraceInfo& info) : info_(info) {
  info.names_devices = info.has_flags = true;
}

void BlockEventReader::note_new_request(std::string_view device, std::uint64_t offset) {
  shows_new_requests_ = true;
  // One that is merged with another is never issued at its own address.
  if (made_.size() == kMostWaiting) made_.clear();
  ++made_[{std::string(device), offset}];
}

bool BlockEventReader::is_retry(const BlockEvent& event) {
  if (!shows_new_requests_) return event.by_block_worker;
  const auto made = made_.find({info_.devices.at(event.device), event.request.offset});
  if (made == made_.end()) return event.by_block_worker;
  if (--made->second == 0) made_.erase(made);
  return false;
}

EventKind BlockEventReader::choose_start() {
  EventKind start = EventKind::complete;
  for (BlockEvent event; start != EventKind::issue && opening_.size() < kMostWaiting; event = {}) {
    if ((ended_ = !next_event(event))) break;
    if (!info_.is_chosen(event.device)) continue;
    if (event.kind != EventKind::requeue) start = std::min(start, event.kind);
    opening_.push_back(event);
  }
  const char* advice = "trace issues too, on the disk itself and not a device-mapper or md device";
  if (start == EventKind::complete && !opening_.empty()) {
    info_.warnings.push_back(fmt::format(
        "it has no issue events, so each completion is a request without a latency; for those, {}",
        advice));
  } else if (start != EventKind::issue && start != EventKind::complete) {
    info_.warnings.push_back(fmt::format(
        "it has no issue events, so its {} events stand for them{}, and any latency includes the "
        "wait in the queue; {}",
        start == EventKind::queue ? "queue" : "insert",
        start == EventKind::queue ? ": requests that were later merged count apart" : "", advice));
  }
  return start;
}

bool BlockEventReader::read_event(BlockEvent& event) {
  if (opening_.empty()) return !ended_ && !(ended_ = !next_event(event));
  event = opening_.front();
  opening_.pop_front();
  return true;
}

void BlockEventReader::take(const BlockEvent& event) {
  if (std::exchange(losses_, info_.lost_events) != info_.lost_events)
    first_after_loss_ = first_number_ + rows_.size();
  if (!info_.is_chosen(event.device)) return;
  if (event.device >= seen_.size()) seen_.resize(event.device + 1);
  const bool is_whole_request =
      (event.request.size > 0 || event.request.op == Op::sync) && event.request.op != Op::other;
  Seen& seen = seen_[event.device];
  seen.has_issues |= event.kind == start_;
  seen.completions += is_whole_request && event.kind == EventKind::complete ? 1 : 0;
  seen.queued += is_whole_request && event.kind == EventKind::queue ? 1 : 0;
  Key key{event.device, event.request.op,
          event.is_append ? ~std::uint64_t{0} : event.request.offset};
  // One flush can complete several times, for each who asked.
  if (start_ == EventKind::issue && event.kind == EventKind::complete && is_whole_request &&
      event.request.size > 0 && !in_flight_.contains(key))
    ++seen.never_issued;
  if (event.kind == start_ && start_ != EventKind::complete) {
    issue(event, key);
  } else if (event.kind == start_ && is_whole_request) {
    rows_.push_back({{event.request, std::nullopt, event.error}, key, 0});
  } else if (event.kind >= EventKind::requeue) {
    // One completion ends all the queued requests that were merged.
    BlockEvent rest = event;
    while (const std::uint64_t beyond = end(rest, key)) {
      if (start_ == EventKind::issue) break;
      std::get<2>(key) += std::exchange(rest.request.size, beyond) - beyond;
    }
  }
}

bool BlockEventReader::next(TraceRow& row) {
  if (!start_) start_ = choose_start();
  const auto is_ready = [&] {
    return !rows_.empty() && (rows_.front().row.latency_ns || rows_.front().reissued ||
                              rows_.size() >= kMostWaiting || start_ == EventKind::complete);
  };
  for (;; rows_.pop_front(), ++first_number_) {
    for (BlockEvent event; !is_ready() && read_event(event); event = {}) take(event);
    if (rows_.empty() || !rows_.front().reissued) break;
  }
  if (rows_.empty()) {
    warn_of_what_is_missing();
    return false;
  }
  unpaired_ += rows_.front().row.latency_ns ? 0 : 1;
  static_cast<TracedRequest&>(row) = rows_.front().row;
  row.device = std::get<0>(rows_.front().key);
  if (!row.latency_ns) forget(rows_.front().key, first_number_);
  if (row.latency_ns == 0 && !info_.has_times()) row.latency_ns.reset();
  rows_.pop_front();
  ++first_number_;
  return true;
}

void BlockEventReader::warn_of_what_is_missing() {
  if (first_number_ == 0 && info_.other_commands == 0)
    info_.warnings.emplace_back(
        "it has no block events that are issues, queued bios or completions");
  std::vector<std::string_view> devices;
  Seen left_out;
  bool has_completions = false;
  std::uint64_t never_issued = 0;
  for (std::size_t device = 0; device < seen_.size(); ++device) {
    const Seen& seen = seen_[device];
    has_completions |= seen.completions > 0;
    never_issued += seen.has_issues ? seen.never_issued : 0;
    if (seen.has_issues || seen.completions + seen.queued == 0) continue;
    devices.push_back(info_.devices[device]);
    left_out.completions += seen.completions;
    left_out.queued += seen.queued;
  }
  if (!devices.empty()) {
    info_.warnings.push_back(
        fmt::format("{} {} on {} were left out, as it has no issue events there; --device reads "
                    "one such device",
                    std::max(left_out.completions, left_out.queued),
                    left_out.queued > left_out.completions ? "queued requests" : "completions",
                    quote(fmt::to_string(fmt::join(devices, " ")))));
  }
  if (never_issued > 0) {
    info_.warnings.push_back(
        fmt::format("{} completions have no issue, and were left out; a few are usual, for "
                    "requests that were in flight when tracing began",
                    never_issued));
  }
  if (unpaired_ > 0 &&
      (start_ == EventKind::issue || (has_completions && start_ != EventKind::complete)))
    info_.warnings.push_back(
        std::to_string(unpaired_) +
        " requests have no completion; later ones at the same address may be paired wrongly");
}

void BlockEventReader::issue(const BlockEvent& event, const Key& key) {
  if (event.request.op == Op::other) {
    ++info_.other_commands;
    return;
  }
  std::vector<std::uint64_t>& same = in_flight_[key];
  for (const std::uint64_t number : same) {
    if (std::exchange(at(number).requeued, false)) return;
  }
  if (start_ == EventKind::issue && is_retry(event) && !same.empty() &&
      event.request.op != Op::sync && at(same.back()).remaining == event.request.size) {
    at(same.back()).reissued = true;
    same.pop_back();
  }
  if (same.size() == kMostIdentical) same.pop_back();
  const auto finished = newest_finished_.find(event.device);
  const auto overtaken = [&](std::uint64_t number) {
    return number < first_after_loss_ ||
           (finished != newest_finished_.end() && finished->second > number);
  };
  same.insert(std::ranges::find_if(same, overtaken), first_number_ + rows_.size());
  rows_.push_back({{event.request}, key, event.request.size});
}

std::uint64_t BlockEventReader::end(const BlockEvent& event, const Key& key) {
  const auto found = in_flight_.find(key);
  // A flush sequence completes its write a second time, with no bytes.
  if (found == in_flight_.end() ||
      (event.request.size == 0 && at(found->second.front()).remaining > 0))
    return 0;
  const auto same_size =
      std::ranges::find(found->second, event.request.size,
                        [&](std::uint64_t number) { return at(number).remaining; });
  const std::uint64_t number =
      same_size != found->second.end() ? *same_size : found->second.front();
  Open& open = at(number);
  if (event.kind == EventKind::requeue) {
    open.requeued = start_ == EventKind::issue;
    return 0;
  }
  forget(key, number);
  if (event.request.size < open.remaining && event.error == 0) {
    open.remaining -= event.request.size;
    std::get<2>(open.key) += event.request.size;
    in_flight_[open.key].push_back(number);
    return 0;
  }
  open.row.latency_ns = std::clamp<std::int64_t>(event.request.time_ns - open.row.request.time_ns,
                                                 0, kLongestLatencyNs);
  open.row.error = event.error;
  newest_finished_[event.device] = std::max(newest_finished_[event.device], number);
  if (event.is_append) open.row.request.offset = event.request.offset;
  return event.request.size - std::min(open.remaining, event.request.size);
}

void BlockEventReader::forget(const Key& key, std::uint64_t number) {
  const auto found = in_flight_.find(key);
  if (found == in_flight_.end()) return;
  std::erase(found->second, number);
  if (found->second.empty()) in_flight_.erase(found);
}

}  // namespace flashcast::formats
