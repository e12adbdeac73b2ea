#include "model/placement/profile.h"

#include <algorithm>
#include <cmath>

namespace flashcast::placement {

bool LongRunDetector::may_reach(std::uint64_t offset) const {
  const auto page = static_cast<std::uint32_t>(offset >> 12);
  unsigned any = 0;
#pragma GCC unroll 1  // Or it is unrolled instead of being vectorised.
  for (std::size_t i = 0; i < kStreams; ++i)
    any |= static_cast<unsigned>(page - start_pages_[i] <= reach_pages_[i]);
  return any != 0;
}

std::uint64_t LongRunDetector::add(std::uint64_t offset, std::uint64_t bytes) {
  constexpr std::uint64_t kGap = 128 << 10;
  constexpr std::uint64_t kSequentialSize = 1 << 20;
  std::size_t age = may_reach(offset) ? 0 : kStreams;
  while (age < kStreams && offset - streams_[by_age(age)].start >= streams_[by_age(age)].reach)
    ++age;
  if (age == kStreams) {
    latest_ = (latest_ + kStreams - 1) % kStreams;  // The oldest becomes the latest.
    streams_[by_age(0)] = {};
  } else {
    for (; age > 0; --age) std::swap(by_age(age), by_age(age - 1));
  }
  Stream& stream = streams_[by_age(0)];
  const std::uint64_t end = std::max(offset + bytes, stream.end);
  stream = {offset, bytes + kGap + 1, end, stream.covered + end - std::max(offset, stream.end),
            stream.uncounted + bytes};
  start_pages_[by_age(0)] = static_cast<std::uint32_t>(offset >> 12);
  reach_pages_[by_age(0)] =
      static_cast<std::uint32_t>(std::min<std::uint64_t>((stream.reach >> 12) + 1, ~0U));
  return stream.covered > kSequentialSize ? std::exchange(stream.uncounted, 0) : 0;
}

std::uint64_t Profile::add(const Request& request) {
  ++requests_;
  ++window_requests_;
  idle_seconds_ = 0;
  pages_[0].add(request.offset, request.size);
  if (request.op != Op::write) return 0;
  const std::uint64_t sequential = detector_.add(request.offset, request.size);
  ++writes_;
  written_bytes_ += static_cast<double>(request.size);
  sequential_bytes_ += static_cast<double>(sequential);
  seen_bytes_ += static_cast<double>(request.size);
  seen_sequential_bytes_ += static_cast<double>(sequential);
  return sequential;
}

double Profile::add(const UnreportedLoad& load) {
  const auto bytes = static_cast<double>(load.written_bytes);
  const double sequential =
      bytes * std::min(seen_sequential_bytes_ / std::max(seen_bytes_, 1.0), 1.0);
  requests_ += static_cast<double>(load.requests);
  window_requests_ += static_cast<double>(load.requests);
  idle_seconds_ = 0;
  pages_[0].merge(load.pages);
  writes_ += static_cast<double>(load.writes);
  written_bytes_ += bytes;
  sequential_bytes_ += sequential;
  return sequential;
}

void Profile::pass(double seconds) {
  seconds_ += seconds;
  idle_seconds_ += seconds;
  if (seen_bytes_ > 1e6) {
    const double remembered = 1 / (1 + seconds / kSeenSeconds);
    seen_bytes_ *= remembered;
    seen_sequential_bytes_ *= remembered;
  }
  if ((window_seconds_ += seconds) < kPeakSeconds) return;
  peak_iops_[0] = std::max(peak_iops_[0], std::exchange(window_requests_, 0) / kPeakSeconds);
  const double closed = window_seconds_ - std::fmod(window_seconds_, kPeakSeconds);
  window_seconds_ -= closed;
  if (forgets_ == 0) return;
  const double kept = std::exp2(-closed / kWeekSeconds);
  for (double* sum : {&requests_, &writes_, &written_bytes_, &sequential_bytes_, &seconds_})
    *sum *= kept;
  if ((week_seconds_ += closed) < kWeekSeconds) return;
  week_seconds_ = 0;
  peak_iops_ = {0, peak_iops_[0]};
  pages_ = {WorkingSetSketch<>(), pages_[0]};
}

void Profile::absorb(const Profile& newer) {
  requests_ += newer.requests_;
  writes_ += newer.writes_;
  written_bytes_ += newer.written_bytes_;
  sequential_bytes_ += newer.sequential_bytes_;
  window_requests_ += newer.window_requests_;
  idle_seconds_ = newer.idle_seconds_;
  peak_iops_[0] = std::max(peak_iops_[0], newer.peak_iops_[0]);
  pages_[0].merge(newer.pages_[0]);
  detector_ = newer.detector_;
  seen_bytes_ = newer.seen_bytes_;
  seen_sequential_bytes_ = newer.seen_sequential_bytes_;
}

Workload Profile::workload(std::string name) const {
  const double seconds = std::max(seconds_, 1e-3);
  WorkingSetSketch<> pages = pages_[0];
  pages.merge(pages_[1]);
  // Until a whole window has passed, the mean stands for the peak.
  const double peak =
      std::max({peak_iops_[0], peak_iops_[1], window_requests_ / std::min(seconds, kPeakSeconds)});
  return {std::move(name),
          0,
          pages.bytes() / 1e9,
          peak,
          writes_ / std::max(requests_, 1e-9),
          written_bytes_ / 1e9 / seconds * 86'400,
          std::min(sequential_bytes_ / std::max(written_bytes_, 1e-9), 1.0)};
}

void Profile::transfer(Archive& archive) {
  for (double* value :
       {&seconds_, &requests_, &writes_, &written_bytes_, &sequential_bytes_, &idle_seconds_,
        &window_seconds_, &window_requests_, &week_seconds_, peak_iops_.data(), &peak_iops_[1]}) {
    archive.numbers(*value);
    Archive::require(*value >= 0 && *value < 1e30);
  }
  for (WorkingSetSketch<>& sketch : pages_) archive.items(sketch.ranks);
}

}  // namespace flashcast::placement
