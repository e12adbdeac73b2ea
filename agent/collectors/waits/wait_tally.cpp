#include "agent/collectors/waits/wait_tally.h"

#include <algorithm>
#include <cstring>
#include <ctime>
#include <utility>

#include "base/scramble.h"
#include "bpf/waits.h"

namespace flashcast {
namespace {

constexpr std::size_t kMostRowsOfASpan = 512;

std::string_view device_of(const fc_wait& wait) {
  return {wait.device, ::strnlen(wait.device, sizeof(wait.device))};
}

/// Such a file system has its type in place of a device.
bool lies_in_memory(const fc_wait& wait) {
  constexpr std::array<std::string_view, 8> kTypes{"tmpfs", "ramfs",  "devtmpfs", "proc",
                                                   "sysfs", "cgroup", "cgroup2",  "hugetlbfs"};
  return std::ranges::count(kTypes, device_of(wait)) > 0;
}

std::uint32_t holder_of(const fc_wait& wait, WaitReason reason) {
  if (reason == WaitReason::journal) return wait.bulk_writer;
  const bool has_thawed = reason == WaitReason::freeze && wait.goes_on == 0;
  return reason == WaitReason::lock || has_thawed ? wait.holder : 0;
}

}  // namespace

std::int64_t WaitTally::kernel_tick_ns() {
  timespec tick{};
  ::clock_getres(CLOCK_MONOTONIC_COARSE, &tick);
  return tick.tv_nsec;
}

WaitTally::WaitTally(WaitCollector& collector, Namer& names, std::int64_t tick_ns)
    : collector_(collector), names_(names), tick_ns_(tick_ns) {}

void WaitTally::update() {
  collector_.drain([this](const fc_wait& wait) { add_record(wait); });
}

void WaitTally::add(std::span<const WaitRow> rows) {
  rows_.insert(rows_.end(), rows.begin(), rows.end());
}

WaitSpan WaitTally::so_far() const {
  WaitSpan span{0, 0, rows_, collector_.lost_waits() - lost_before_ + unread_, why_no_reasons_};
  thin_waits(span.rows, kMostRowsOfASpan);
  return span;
}

WaitSpan WaitTally::take() {
  WaitSpan span = so_far();
  lost_before_ += span.lost_waits - std::exchange(unread_, 0);
  rows_ = {};
  places_.clear();
  covered_.clear();
  std::erase_if(long_waits_, [&](const auto& item) { return item.second.span + 5 < spans_; });
  // Another module may come to lie at an unloaded one's addresses.
  constexpr std::uint64_t kSpansForASymbol = 600;
  constexpr std::size_t kMostStacks = 4096;
  if (++spans_ % kSpansForASymbol == 0 || stacks_.size() > kMostStacks) {
    stacks_.clear();
    functions_.clear();
  }
  return span;
}

const WaitTally::KnownStack& WaitTally::stack_of(const fc_wait& wait) {
  const std::span addresses(
      wait.stack, std::clamp<int>(wait.stack_bytes, 0, sizeof(wait.stack)) / sizeof(wait.stack[0]));
  std::uint64_t hash = wait.is_for_io;
  for (const std::uint64_t address : addresses) hash = scramble(hash + address);
  const auto [place, is_new] = stacks_.try_emplace(hash);
  if (!is_new) return place->second;
  std::vector<std::string_view> frames;
  for (const std::uint64_t address : addresses) {
    const auto [function, is_unnamed] = functions_.try_emplace(address);
    if (is_unnamed) function->second = collector_.function_at(address);
    if (!function->second.empty()) frames.emplace_back(function->second);
  }
  if (frames.empty()) {
    if (!has_read_a_stack_)
      why_no_reasons_ = addresses.empty() ? "the kernel does not give the stacks of sleeping tasks"
                                          : "the kernel does not give the names of its functions";
    return place->second = {.reason = WaitReason::other, .is_unread = true};
  }
  has_read_a_stack_ = true;
  why_no_reasons_.clear();
  if (const std::optional<StackReading> reading = read_stack(frames, wait.is_for_io != 0))
    place->second = {reading->reason, std::string(reading->function), reading->is_about_call,
                     reading->is_woken_by_holder};
  return place->second;
}

std::uint64_t WaitTally::uncounted_from(const fc_wait& wait) {
  if (wait.end_ns - wait.start_ns < FC_MOST_QUANTUM_NS) return wait.start_ns;
  LongWait& known = long_waits_[{wait.thread, wait.start_ns}];
  const std::uint64_t from_ns = std::max<std::uint64_t>(known.counted_to_ns, wait.start_ns);
  known = {std::max<std::uint64_t>(from_ns, wait.end_ns), spans_};
  return std::min<std::uint64_t>(from_ns, wait.end_ns);
}

std::uint64_t WaitTally::limited_until(const fc_wait& wait, WaitReason reason) const {
  const auto length_ns = static_cast<std::int64_t>(wait.end_ns - wait.start_ns);
  const std::int64_t ticks = wait.held_until[reason == WaitReason::read ? 0 : 1];
  // The throttle holds a bio until a later tick, so a release within the wait's first is another's.
  const std::int64_t held_ns = length_ns + ticks * tick_ns_;
  // Btrfs's log is written by the task that syncs, and so is throttled with it.
  const bool is_own_io =
      reason <= WaitReason::sync || (reason == WaitReason::journal && wait.is_for_io != 0);
  if (!is_own_io || held_ns <= 0 || length_ns < FC_LEAST_QUANTUM_NS) return wait.start_ns;
  // The kernel's timers may be late by a tick, and by an eighth.
  return wait.start_ns + std::min(length_ns, held_ns + held_ns / 8 + tick_ns_);
}

WaitRow& WaitTally::row_for(const fc_wait& wait, const KnownStack& stack, WaitReason reason) {
  const SourceKey source =
      stack.is_about_call ? wait.source : FC_SOURCE(wait.source >> 32, FC_UNKNOWN);
  const std::string_view device = stack.is_about_call ? device_of(wait) : "";
  const std::string_view function =
      reason == WaitReason::other ? stack.function : std::string_view();
  const std::uint32_t holder = stack.is_woken_by_holder ? holder_of(wait, reason) : 0;
  const std::hash<std::string_view> hash_of;
  const std::uint64_t key =
      scramble(scramble(scramble(source) + FC_SOURCE(holder, reason)) + hash_of(device)) +
      hash_of(function);
  const auto [place, is_new] = places_.try_emplace(key, rows_.size());
  if (!is_new) return rows_[place->second];
  WaitRow row{names_.source(source), reason, false, std::string(device), std::string(function)};
  if (const SourceRef other =
          holder == 0 ? SourceRef() : names_.source(FC_SOURCE(holder, FC_UNKNOWN));
      other.names().names_a_process() &&
      (reason != WaitReason::journal || other->process_key() != row.source.names().process_key()))
    row.holder = other;
  return rows_.emplace_back(std::move(row));
}

// Records come nearly in the order of their ends, so only the last few stretches are looked at.
std::uint64_t WaitTally::cover(std::uint32_t pid, Stretch stretch) {
  std::vector<Stretch>& covered = covered_[pid];
  auto last = covered.end();
  while (last != covered.begin() && std::prev(last)->first > stretch.second) --last;
  auto first = last;
  Stretch joined = stretch;
  std::uint64_t overlap_ns = 0;
  for (; first != covered.begin() && std::prev(first)->second >= stretch.first; --first) {
    const auto [from_ns, to_ns] = *std::prev(first);
    overlap_ns += std::min(to_ns, stretch.second) - std::max(from_ns, stretch.first);
    joined = {std::min(joined.first, from_ns), std::max(joined.second, to_ns)};
  }
  covered.insert(covered.erase(first, last), joined);
  return overlap_ns;
}

void WaitTally::add_record(const fc_wait& wait) {
  const KnownStack& stack = stack_of(wait);
  if (stack.is_unread && has_read_a_stack_) {
    // One that goes on will be reported again.
    unread_ += wait.goes_on == 0 ? 1 : 0;
    return;
  }
  if (!stack.reason || wait.end_ns <= wait.start_ns ||
      (stack.is_about_call && lies_in_memory(wait)))
    return;
  const auto length_ns = static_cast<double>(wait.end_ns - wait.start_ns);
  const double weight = static_cast<double>(wait.counted_ns) / length_ns;
  const std::uint64_t from_ns = uncounted_from(wait);
  const std::uint64_t released_ns = limited_until(wait, *stack.reason);
  const std::uint64_t split_ns = std::max(from_ns, released_ns);
  const bool was_mostly_limited = released_ns - wait.start_ns > wait.end_ns - released_ns;
  const auto add_part = [&](WaitReason reason, Stretch stretch, bool is_main) {
    const std::uint64_t part_ns = stretch.second - stretch.first;
    if (part_ns == 0 && !is_main) return;
    if (wait.is_submitting != 0 && reason <= WaitReason::write) return;  // Its requests stand in.
    WaitTimes part{weight * static_cast<double>(part_ns), is_main ? length_ns : 0};
    if (is_main && wait.goes_on == 0) part.count(weight, length_ns);
    WaitRow& row = row_for(wait, stack, reason);
    if (const std::uint32_t pid = row.source.names().identity.pid; pid != 0)
      part.overlap_ns = weight * static_cast<double>(cover(pid, stretch));
    row.times += part;
  };
  add_part(WaitReason::cgroup_limit, {from_ns, split_ns}, was_mostly_limited);
  add_part(*stack.reason, {split_ns, wait.end_ns}, !was_mostly_limited);
}

std::vector<WaitRow> asynchronous_waits(const ActivityBySource& by_source, Namer& names,
                                        const std::string& disk) {
  std::vector<WaitRow> rows;
  for (const auto& [key, by_op] : by_source) {
    if ((key >> 32 & FC_ASYNCHRONOUS) == 0) continue;
    for (const Op op : {Op::read, Op::write}) {
      const Activity& activity = by_op[op];
      if (activity.timed == 0) continue;
      WaitTimes times{activity.total_ns(), activity.total_ns() / activity.timed};
      times.count(activity.timed, times.longest_ns);
      rows.push_back({names.source(key), reason_for(op), true, disk, {}, {}, times});
    }
  }
  return rows;
}

}  // namespace flashcast
