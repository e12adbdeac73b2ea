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
  const auto made = made_.find({info_.devices[event.device], event.request.offset});
  if (made == made_.end()) return event.by_block_worker;
  if (--made->second == 0) made_.erase(made);
  return false;
}

void BlockEventReader::take(const BlockEvent& event) {
  if (std::exchange(losses_, info_.lost_events) != info_.lost_events)
    first_after_loss_ = first_number_ + rows_.size();
  if (!info_.is_chosen(event.device)) return;
  if (event.device >= seen_.size()) seen_.resize(event.device + 1);
  const bool is_whole_request = event.kind == BlockEvent::Kind::complete &&
                                (event.request.size > 0 || event.request.op == Op::sync) &&
                                event.request.op != Op::other;
  seen_[event.device].has_issues |= event.kind == BlockEvent::Kind::issue;
  seen_[event.device].completions += is_whole_request ? 1 : 0;
  const Key key{event.device, event.request.op, event.request.offset};
  const bool has_issues = first_number_ + rows_.size() > 0;
  if (event.kind == BlockEvent::Kind::issue) {
    if (!has_only_completions_) issue(event, key);
  } else if (has_issues) {
    completions_.clear();
    end(event, key);
  } else if (is_whole_request) {
    completions_.push_back(event);
  }
}

bool BlockEventReader::next(TraceRow& row) {
  const auto is_ready = [&] {
    if (!rows_.empty())
      return rows_.front().row.latency_ns || rows_.front().reissued || rows_.size() >= kMostWaiting;
    return first_number_ == 0 && completions_.size() >= (has_only_completions_ ? 1 : kMostWaiting);
  };
  for (;; rows_.pop_front(), ++first_number_) {
    for (BlockEvent event; !ended_ && !is_ready(); event = {}) {
      ended_ = !next_event(event);
      if (!ended_) take(event);
    }
    if (rows_.empty() || !rows_.front().reissued) return next_row(row);
  }
}

bool BlockEventReader::next_row(TraceRow& row) {
  if (rows_.empty() && first_number_ == 0 && !completions_.empty()) {
    if (!std::exchange(has_only_completions_, true))
      info_.warnings.emplace_back(
          "it has no issue events, so each completion is a request without a latency; for those, "
          "trace issues too, on the disk itself and not a device-mapper or md device");
    row.request = completions_.front().request;
    row.error = completions_.front().error;
    row.device = completions_.front().device;
    completions_.pop_front();
    return true;
  }
  if (rows_.empty()) {
    if (first_number_ == 0 && !has_only_completions_)
      info_.warnings.emplace_back(
          "it has no issue events; trace the disk itself, not a device-mapper or md device");
    if (!has_only_completions_) warn_of_devices_without_issues();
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

void BlockEventReader::warn_of_devices_without_issues() {
  std::vector<std::string_view> devices;
  std::uint64_t completions = 0;
  for (std::size_t device = 0; device < seen_.size(); ++device) {
    if (seen_[device].has_issues || seen_[device].completions == 0) continue;
    devices.push_back(info_.devices[device]);
    completions += seen_[device].completions;
  }
  if (devices.empty()) return;
  info_.warnings.push_back(fmt::format(
      "{} completions on {} were left out, as it has no issue events there; --device reads one "
      "such device, without latencies",
      completions, quote(fmt::to_string(fmt::join(devices, " ")))));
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
  if (is_retry(event) && !same.empty() && event.request.op != Op::sync &&
      at(same.back()).remaining == event.request.size) {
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
