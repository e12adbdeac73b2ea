#include "agent/trace/formats/block_events.h"

#include <algorithm>
#include <utility>

namespace flashcast::formats {
namespace {

/// A request that is still open after this many others is given without a latency.
constexpr std::size_t kMostWaiting = 262144;
constexpr std::size_t kMostIdentical = 4096;

}  // namespace

BlockEventReader::BlockEventReader(TraceInfo& info) : info_(info) {
  info.names_devices = info.has_flags = true;
}

bool BlockEventReader::next(TraceRow& row) {
  while (!ended_ &&
         (rows_.empty() || (!rows_.front().row.latency_ns && rows_.size() < kMostWaiting))) {
    BlockEvent event;
    ended_ = !next_event(event);
    if (ended_) break;
    if (std::exchange(losses_, info_.lost_events) != info_.lost_events)
      first_after_loss_ = first_number_ + rows_.size();
    const Key key{event.device, event.request.op, event.request.offset};
    if (event.kind == BlockEvent::Kind::issue) {
      issue(event, key);
    } else {
      end(event, key);
    }
  }
  if (rows_.empty()) {
    if (first_number_ == 0)
      info_.warnings.emplace_back(
          "it has no issue events; trace the disk itself, not a device-mapper or md device");
    if (unpaired_ > 0)
      info_.warnings.push_back(
          std::to_string(unpaired_) +
          " requests have no completion; later ones at the same address may be paired wrongly");
    return false;
  }
  unpaired_ += rows_.front().row.latency_ns ? 0 : 1;
  static_cast<TracedRequest&>(row) = rows_.front().row;
  row.device = std::get<0>(rows_.front().key);
  if (!row.latency_ns) forget(rows_.front().key, first_number_);
  rows_.pop_front();
  ++first_number_;
  return true;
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
  if (same.size() == kMostIdentical) same.pop_back();
  const auto finished = newest_finished_.find(event.device);
  const auto overtaken = [&](std::uint64_t number) {
    return number < first_after_loss_ ||
           (finished != newest_finished_.end() && finished->second > number);
  };
  same.insert(std::ranges::find_if(same, overtaken), first_number_ + rows_.size());
  rows_.push_back({{event.request}, key, event.request.size});
}

void BlockEventReader::end(const BlockEvent& event, const Key& key) {
  const auto found = in_flight_.find(key);
  // A flush sequence completes its write a second time, with no bytes.
  if (found == in_flight_.end() ||
      (event.request.size == 0 && at(found->second.front()).remaining > 0))
    return;
  const auto same_size =
      std::ranges::find(found->second, event.request.size,
                        [&](std::uint64_t number) { return at(number).remaining; });
  const std::uint64_t number =
      same_size != found->second.end() ? *same_size : found->second.front();
  Open& open = at(number);
  if (event.kind == BlockEvent::Kind::requeue) {
    open.requeued = true;
    return;
  }
  forget(key, number);
  if (event.request.size < open.remaining && event.error == 0) {
    open.remaining -= event.request.size;
    std::get<2>(open.key) += event.request.size;
    in_flight_[open.key].push_back(number);
    return;
  }
  open.row.latency_ns = std::clamp<std::int64_t>(event.request.time_ns - open.row.request.time_ns,
                                                 0, kLongestLatencyNs);
  open.row.error = event.error;
  newest_finished_[event.device] = std::max(newest_finished_[event.device], number);
}

void BlockEventReader::forget(const Key& key, std::uint64_t number) {
  const auto found = in_flight_.find(key);
  if (found == in_flight_.end()) return;
  std::erase(found->second, number);
  if (found->second.empty()) in_flight_.erase(found);
}

}  // namespace flashcast::formats
