#include "model/streams/timing.h"

#include <cmath>
#include <utility>

namespace flashcast::streams {
namespace {

// For a page: 4 GB/s of reads and 2 GB/s of writes.
constexpr double kReadNs = 1000;
constexpr double kProgramNs = 2000;
constexpr double kEraseNs = 400;
// Added to each request, without holding up others.
constexpr double kReadDelayNs = 70'000;
constexpr double kWriteDelayNs = 15'000;

}  // namespace

void Timing::add(const PageRequest& request, const Flash::Counts& counts) {
  if (request.op == Op::discard) return;
  if (counts.erased != seen_.erased) {
    const Flash::Counts caused = counts - std::exchange(seen_, counts);
    owed_blocks_ += one_in_ * static_cast<double>(caused.erased);
    owed_copies_ += one_in_ * static_cast<double>(caused.copied);
  }
  const auto pages = static_cast<double>(request.pages);
  const bool reads = request.op == Op::read;
  const double work_ns = reads ? pages * kReadNs : pages * kProgramNs + cleaning_ns(pages);

  const auto gap_ns = static_cast<double>(std::max<std::int64_t>(
      request.time_ns - std::exchange(last_request_ns_, request.time_ns), 0));
  // A host whose queue is full waits, and its wait is no part of the latency.
  queue_ns_ += work_ns - std::exchange(queue_[next_++ % queue_.size()], work_ns);
  backlog_ns_ = std::min(std::max(backlog_ns_ - gap_ns, 0.0) + work_ns, queue_ns_);
  latency_.add(static_cast<float>(backlog_ns_ + (reads ? kReadDelayNs : kWriteDelayNs)));
  bytes_ += pages * kPageBytes;
  busy_ns_ += work_ns;
}

// A sample's cleanings come in lumps. They are paid for as the room that they make is needed.
double Timing::cleaning_ns(double pages) {
  room_pages_ -= pages;
  double stall_ns = 0;
  if (owed_blocks_ >= 1 && room_pages_ < 0) {
    const double copies = owed_copies_ / owed_blocks_;
    const double blocks = std::min(std::ceil(-room_pages_ / (block_pages_ - copies)), owed_blocks_);
    owed_blocks_ -= blocks;
    owed_copies_ -= blocks * copies;
    room_pages_ += blocks * (block_pages_ - copies);
    stall_ns = blocks * (copies * (kReadNs + kProgramNs) + block_pages_ * kEraseNs);
  }
  room_pages_ = std::max(room_pages_, 0.0);
  return stall_ns;
}

void Timing::start_measuring() {
  latency_ = {};
  bytes_ = busy_ns_ = 0;
}

}  // namespace flashcast::streams
