#include "tools/workload/generator.h"

#include <algorithm>

#include "base/scramble.h"

namespace flashcast::workload {
namespace {

constexpr std::size_t kMostRecent = 1024;  // No drive's queue keeps more out of order for long.

}  // namespace

Generator::Generator(std::vector<Strand> strands, std::uint64_t seed)
    : strands_(std::move(strands)), seed_(scramble(seed + 1)) {
  for (std::size_t strand = 0; strand < strands_.size(); ++strand) {
    end_ns_ = std::max(end_ns_, strands_[strand].start_ns + strands_[strand].duration_ns);
    queue(strand, 0, 0);
  }
}

void Generator::queue(std::size_t strand, std::uint64_t index, std::int64_t not_before_ns) {
  if (index == strands_[strand].count) return;
  Request request = strands_[strand].request(index, seed_ + strand);
  request.time_ns = std::max(request.time_ns, not_before_ns);
  pending_.push({request, strand, index});
}

std::int64_t Generator::free_at_ns(const Pending& pending) const {
  const Request& request = pending.request;
  std::int64_t free_ns = request.time_ns;
  for (const Pending& earlier : recent_) {
    const Request& other = earlier.request;
    if (other.offset < request.offset + request.size &&
        request.offset < other.offset + other.size && earlier.strand != pending.strand &&
        (other.op != Op::read || request.op != Op::read)) {
      free_ns = std::max(free_ns, other.time_ns + kApartNs);
    }
  }
  return free_ns;
}

std::optional<Request> Generator::next() {
  while (!pending_.empty()) {
    Pending pending = pending_.top();
    pending_.pop();
    const std::int64_t now_ns = pending.request.time_ns;
    while (!recent_.empty() &&
           (recent_.front().request.time_ns + kApartNs <= now_ns || recent_.size() > kMostRecent)) {
      recent_.pop_front();
    }
    pending.request.time_ns = free_at_ns(pending);
    if (pending.request.time_ns >= end_ns_) {
      left_out_ += strands_[pending.strand].count - pending.index;
    } else if (pending.request.time_ns > now_ns) {
      delayed_ += pending.waited ? 0 : 1;
      pending.waited = true;
      pending_.push(pending);
    } else {
      recent_.push_back(pending);
      queue(pending.strand, pending.index + 1, now_ns);
      return pending.request;
    }
  }
  return std::nullopt;
}

}  // namespace flashcast::workload
