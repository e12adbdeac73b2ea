#include "model/streams/write_tracker.h"

#include "base/archive.h"

namespace flashcast::streams {
namespace {

constexpr std::int64_t kLongestGapNs = 86'400'000'000'000;  // A longer one is a clock that jumped.
constexpr std::int64_t kEndOfTime = std::int64_t{1} << 62;

}  // namespace

std::optional<PageRequest> in_pages(const Request& request) {
  const bool passed_through = (request.flags & request_flag::kPassthroughWrite) != 0;
  if (request.size == 0 || request.has_several_ranges() ||
      !(request.has_address() || passed_through))
    return std::nullopt;
  const Op op = passed_through                                 ? Op::write
                : (request.flags & request_flag::kZeroes) != 0 ? Op::discard
                                                               : request.op;
  const std::uint64_t inward = op == Op::discard ? kPageBytes - 1 : 0;
  const std::uint64_t first = (request.offset + inward) >> kPageShift;
  const std::uint64_t end = (request.offset + request.size + kPageBytes - 1 - inward) >> kPageShift;
  if (end <= first) return std::nullopt;
  return PageRequest{request.time_ns, first, end - first, request.cgroup, op};
}

Write WriteTracker::add(const PageRequest& request) {
  const std::int64_t gap_ns = request.time_ns - last_request_ns_.value_or(request.time_ns);
  time_ns_ = (time_ns_ + std::clamp<std::int64_t>(gap_ns, 0, kLongestGapNs)) % kEndOfTime;
  last_request_ns_ = request.time_ns;
  Write write{request.page, request.pages, clock_, time_ns_};
  write.follows_last = ends_.goes_on_from_last(request.page, request.pages);
  write.sequential = ends_.add(request.page, request.pages);
  write.cgroup_class = class_of(request.cgroup);
  write.source = request.source;
  clock_ += request.pages;
  return write;
}

// A cgroup keeps its class until another wants one and it has long been idle.
std::uint8_t WriteTracker::class_of(std::uint64_t cgroup) {
  if (cgroup == 0) return 0;
  auto index = std::ranges::find(cgroups_, cgroup) - cgroups_.begin();
  if (index == std::ssize(cgroups_)) {
    index =
        std::min_element(last_written_.begin() + 1, last_written_.end()) - last_written_.begin();
    if (cgroups_[index] != 0 && clock_ - last_written_[index] < idle_pages_) return 0;
    cgroups_[index] = cgroup;
  }
  last_written_[index] = clock_;
  return static_cast<std::uint8_t>(index);
}

void WriteTracker::transfer(Archive& archive) {
  archive.numbers(clock_, time_ns_);
  archive.items(cgroups_);
  archive.items(last_written_);
  Archive::require(time_ns_ >= 0 && time_ns_ < kEndOfTime);
}

}  // namespace flashcast::streams
