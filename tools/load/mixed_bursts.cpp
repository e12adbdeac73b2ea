#include "tools/load/mixed_bursts.h"

namespace flashcast {
namespace {

constexpr std::uint64_t kPage = 4096;
constexpr std::uint64_t kLogBytes = std::uint64_t{4} << 20;

}  // namespace

std::vector<Request> MixedBursts::next() {
  std::vector<Request> burst;
  const std::uint64_t percent = between(0, 99);
  if (percent < 35) {
    add_random(burst, Op::read, 1, kPage);
  } else if (percent < 60) {
    add_random(burst, Op::read, between(2, 32), kPage << between(0, 3));
  } else if (percent < 72) {
    add_random(burst, Op::read, between(2, 12), kPage << 6);
    add_random(burst, Op::read, between(1, 8), kPage);
  } else if (percent < 88) {
    const std::uint64_t size = kPage * between(1, 4);
    if (log_offset_ + size > kLogBytes) log_offset_ = 0;
    burst.push_back({.offset = log_offset_, .size = size, .op = Op::write});
    log_offset_ += size;
    if (percent < 76) burst.push_back({.op = Op::sync});
  } else if (percent < 99) {
    add_random(burst, Op::write, between(2, 16), kPage << between(0, 3));
    add_random(burst, Op::read, between(1, 8), kPage);
  } else {
    add_random(burst, Op::discard, 1, kPage << between(2, 6));
  }
  return burst;
}

std::uint64_t MixedBursts::between(std::uint64_t low, std::uint64_t high) {
  return low + random_() % (high - low + 1);
}

void MixedBursts::add_random(std::vector<Request>& burst, Op op, std::uint64_t count,
                             std::uint64_t size) {
  for (std::uint64_t i = 0; i < count; ++i) {
    const std::uint64_t offset =
        kLogBytes + size * between(0, (disk_bytes_ - kLogBytes) / size - 1);
    burst.push_back({.offset = offset, .size = size, .op = op});
  }
}

}  // namespace flashcast
