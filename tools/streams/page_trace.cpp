#include "tools/streams/page_trace.h"

#include "base/error.h"

namespace flashcast::streams {
namespace {

constexpr std::size_t kMostRanges = 16'000'000;

}  // namespace

void Compactor::note_write(const PageRequest& request) {
  ranges_.push_back({request.page, request.page + request.pages});
  if (ranges_.size() > merged_ + merged_ / 2 + 65536) merge();
}

void Compactor::merge() {
  std::ranges::sort(ranges_, {}, &Range::first);
  merged_ = 0;
  for (const Range& range : ranges_) {
    if (merged_ > 0 && range.first <= ranges_[merged_ - 1].end) {
      ranges_[merged_ - 1].end = std::max(ranges_[merged_ - 1].end, range.end);
    } else {
      ranges_[merged_++] = range;
    }
  }
  ranges_.resize(merged_);
  if (merged_ > kMostRanges) {
    throw Error("its writes are scattered over more than the limit of 16 million ranges",
                "leave out --compact");
  }
}

std::uint64_t Compactor::finish() {
  merge();
  std::uint64_t pages = 0;
  for (Range& range : ranges_) {
    range.before = pages;
    pages += range.end - range.first;
  }
  return pages;
}

std::uint64_t Compactor::written_below(std::uint64_t page) const {
  const auto after = std::ranges::upper_bound(ranges_, page, {}, &Range::first);
  if (after == ranges_.begin()) return 0;
  const Range& range = *std::prev(after);
  return range.before + std::min(page, range.end) - range.first;
}

PageRequest Compactor::compacted(PageRequest request) const {
  if (request.op == Op::read) return request;
  const std::uint64_t first = written_below(request.page);
  if (request.op == Op::discard)
    request.pages = written_below(request.page + request.pages) - first;
  request.page = first;
  return request;
}

}  // namespace flashcast::streams
