// Multi-queue, after Yang et al., "AutoStream: Automatic Stream Management for Multi-streamed
// SSDs". Its time is counted in writes to chunks.

#include <numeric>

#include "base/archive.h"
#include "model/streams/policy.h"

namespace flashcast::streams {
namespace {

class Mq final : public ChunkPolicy {
 public:
  Mq(const PolicySpec& spec, const FlashGeometry& drive)
      : streams_(drive.streams),
        shift_(spec.chunk_shift()),
        divisor_(static_cast<std::uint32_t>(spec.value("adjust_ref_cnt"))),
        count_(static_cast<std::uint32_t>(chunks_of(drive, shift_))),
        chunks_(count_),
        links_(count_ + streams_) {
    empty_queues();
  }

  void place(const Write& write, std::vector<PageRun>& runs) override {
    split_by_chunk(write, shift_, runs, [&](std::uint64_t page) {
      return visit(static_cast<std::uint32_t>(page >> shift_));
    });
  }

  [[nodiscard]] std::uint32_t peek(std::uint64_t chunk, std::int64_t /*time_ns*/) const override {
    return stream_of_count(chunks_[chunk].count + 1U, streams_);
  }

  void prefetch(std::uint64_t page) const override {
    __builtin_prefetch(&chunks_[page >> shift_], 1);
  }

  void transfer(Archive& archive) override {
    archive.numbers(now_, expiry_, hottest_);
    archive.items(chunks_);
    if (!archive.loading()) return;
    Archive::require(hottest_ < count_);
    std::vector<std::uint32_t> oldest_first(count_);
    std::iota(oldest_first.begin(), oldest_first.end(), 0);
    std::ranges::sort(oldest_first, std::greater(),
                      [&](std::uint32_t chunk) { return now_ - chunks_[chunk].moved; });
    empty_queues();
    for (const std::uint32_t chunk : oldest_first) {
      Archive::require(chunks_[chunk].queue < streams_);
      enqueue(chunk);
    }
  }

 private:
  struct Chunk {
    std::uint32_t moved = 0;
    std::uint16_t count = 0;
    std::uint16_t queue = 0;
  };
  struct Link {
    std::uint32_t previous;
    std::uint32_t next;
  };

  std::uint32_t visit(std::uint32_t index) {
    Chunk& chunk = chunks_[index];
    ++now_;
    if (chunk.count < 0xFFFF) ++chunk.count;
    if (chunk.count > 1 && chunk.count >= chunks_[hottest_].count) {
      expiry_ = now_ - (index == hottest_ ? hottest_written_ : chunk.moved);
      hottest_ = index;
      hottest_written_ = now_;
    }
    const std::uint32_t stream = stream_of_count(chunk.count, streams_);
    move(index, streams_ - 1 - stream);

    for (std::uint32_t queue = 1; queue < streams_; ++queue) {
      const std::uint32_t head = links_[count_ + queue].next;
      if (head >= count_ || now_ - chunks_[head].moved <= expiry_) continue;
      chunks_[head].count =
          static_cast<std::uint16_t>(chunks_[head].count - chunks_[head].count / divisor_);
      move(head, queue - 1);
    }
    return stream;
  }

  void move(std::uint32_t chunk, std::uint32_t queue) {
    if (chunks_[chunk].queue > 0) {
      const Link link = links_[chunk];
      links_[link.previous].next = link.next;
      links_[link.next].previous = link.previous;
    }
    chunks_[chunk].queue = static_cast<std::uint16_t>(queue);
    chunks_[chunk].moved = now_;
    enqueue(chunk);
  }

  /// Nothing expires from the lowest queue, so it needs no order.
  void enqueue(std::uint32_t chunk) {
    if (chunks_[chunk].queue == 0) return;
    const std::uint32_t anchor = count_ + chunks_[chunk].queue;
    links_[chunk] = {links_[anchor].previous, anchor};
    links_[links_[anchor].previous].next = chunk;
    links_[anchor].previous = chunk;
  }

  void empty_queues() {
    for (std::uint32_t anchor = count_; anchor < links_.size(); ++anchor)
      links_[anchor] = {anchor, anchor};
  }

  unsigned streams_;
  unsigned shift_;
  std::uint32_t divisor_;
  std::uint32_t count_;
  std::vector<Chunk> chunks_;
  std::vector<Link> links_;  ///< Of each chunk, and then the anchor of each queue's ring.
  std::uint32_t now_ = 0;
  std::uint32_t expiry_ = ~std::uint32_t{0};
  std::uint32_t hottest_ = 0;
  std::uint32_t hottest_written_ = 0;
};

}  // namespace

std::unique_ptr<ChunkPolicy> make_mq(const PolicySpec& spec, const FlashGeometry& drive) {
  return std::make_unique<Mq>(spec, drive);
}

}  // namespace flashcast::streams
