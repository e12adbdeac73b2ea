#include "trace/record/recorder.h"

#include <algorithm>
#include <numeric>
#include <utility>

#include "base/process/clock.h"
#include "base/process/usage.h"

namespace flashcast {
namespace {

constexpr std::size_t kMostWaitingRows = 8 * recording::kBlockRows;
constexpr std::uint64_t kEventsPerRequest = 2;

std::uint64_t waits_in(const WaitSpan& span) {
  double waits = 0;
  for (const WaitRow& row : span.rows)
    waits += std::max(std::reduce(row.times.bins.begin(), row.times.bins.end()), 1.0F);
  return span.lost_waits + static_cast<std::uint64_t>(waits);
}

}  // namespace

recording::Subject subject_of(const Disk& disk, bool has_read_ages, bool has_waits) {
  const std::chrono::nanoseconds unix_time = std::chrono::system_clock::now().time_since_epoch();
  return {disk.name,
          disk.identity,
          disk.product,
          host_name(),
          disk.capacity_bytes,
          std::max<std::int64_t>(unix_time.count() - monotonic_ns(), 0),
          true,
          has_read_ages,
          true,
          has_waits};
}

Recorder::Recorder(Sink sink, std::size_t block_rows, TraceAssembler::NameSource name_source)
    : sink_(std::move(sink)),
      block_rows_(block_rows),
      assembler_(std::move(name_source)),
      writer_([this](const std::stop_token& stop) { write_blocks(stop); }) {}

void Recorder::add(std::span<const Event> events) {
  assembler_.add(events);
  while (assembler_.take(current_.rows, block_rows_)) pass_on(false);
}

void Recorder::add(const WaitSpan& waits) {
  constexpr std::size_t kMostWaitingBlocks = 128;
  if (waits.empty()) return;
  const std::lock_guard lock(mutex_);
  if (waiting_.size() > kMostWaitingBlocks) {
    unwritten_waits_ += waits_in(waits);
    return;
  }
  waiting_.push_back({{}, {}, waits});
  waiting_.back().waits.lost_waits += std::exchange(unwritten_waits_, 0);
  changed_.notify_one();
}

void Recorder::write_waits(WaitSpan waits) {
  const std::uint64_t count = waits_in(waits);
  try {
    const std::string frame = recording::waits(std::move(waits));
    sink_(frame);
    const std::lock_guard lock(mutex_);
    totals_.bytes += frame.size();
    totals_.problem.clear();
  } catch (const std::exception& error) {
    const std::lock_guard lock(mutex_);
    unwritten_waits_ += count;
    totals_.problem = error.what();
  }
}

void Recorder::flush(std::uint64_t dropped) {
  current_.losses.lost_events += dropped - std::exchange(dropped_, dropped);
  pass_on(false);
}

void Recorder::finish() {
  if (!writer_.joinable()) return;
  assembler_.give_up_waiting();
  while (assembler_.take(current_.rows, block_rows_)) pass_on(true);
  pass_on(true);
  writer_.request_stop();
  writer_.join();
}

Recorder::Totals Recorder::totals() const {
  const std::lock_guard lock(mutex_);
  return totals_;
}

void Recorder::pass_on(bool must) {
  current_.losses.other_commands +=
      assembler_.other_commands() - std::exchange(other_commands_, assembler_.other_commands());
  if (current_.rows.empty() && current_.losses.lost_events == 0 &&
      (!must || current_.losses.other_commands == 0))
    return;
  const std::lock_guard lock(mutex_);
  if (waiting_rows_ > kMostWaitingRows && !must) {
    current_.losses.lost_events += kEventsPerRequest * current_.rows.size();
    current_.rows.clear();
    return;
  }
  waiting_rows_ += current_.rows.size();
  waiting_.push_back(std::exchange(current_, {}));
  changed_.notify_one();
}

void Recorder::write_blocks(const std::stop_token& stop) {
  std::uint64_t unwritten_losses = 0;
  std::unique_lock lock(mutex_);
  while (changed_.wait(lock, stop, [&] { return !waiting_.empty(); })) {
    Block block = std::move(waiting_.front());
    waiting_.pop_front();
    if (!block.waits.empty()) {
      lock.unlock();
      write_waits(std::move(block.waits));
      lock.lock();
      continue;
    }
    waiting_rows_ -= block.rows.size();
    totals_.lost_events += block.losses.lost_events;
    block.losses.lost_events += std::exchange(unwritten_losses, 0);
    lock.unlock();
    try {
      const std::string frame = recording::block(block.rows, block.losses);
      sink_(frame);
      const auto without_latency = std::ranges::count_if(
          block.rows, [](const TracedRequest& row) { return !row.latency_ns; });
      lock.lock();
      totals_.requests += std::ranges::count_if(
          block.rows, [](const auto& row) { return !row.request.is_further_range(); });
      totals_.without_latency += without_latency;
      totals_.bytes += frame.size();
      totals_.problem.clear();
    } catch (const std::exception& error) {
      lock.lock();
      unwritten_losses = block.losses.lost_events + kEventsPerRequest * block.rows.size();
      totals_.lost_events += kEventsPerRequest * block.rows.size();
      totals_.problem = error.what();
    }
  }
}

}  // namespace flashcast
