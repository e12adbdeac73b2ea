// Sequentiality, frequency and recency, after Yang et al., "AutoStream: Automatic Stream Management
// for Multi-streamed SSDs".

#include "base/archive.h"
#include "model/streams/policy.h"

namespace flashcast::streams {
namespace {

constexpr std::int64_t kTicksPerSecond = 16;

std::uint32_t ticks(std::int64_t time_ns) {
  return static_cast<std::uint32_t>(time_ns / (1'000'000'000 / kTicksPerSecond));
}

class Sfr final : public ChunkPolicy {
 public:
  Sfr(const PolicySpec& spec, const FlashGeometry& drive)
      : streams_(drive.streams),
        shift_(spec.chunk_shift()),
        decay_ticks_(spec.value("decay_sec") * kTicksPerSecond),
        aging_ticks_(spec.value("freq_aging_sec") * kTicksPerSecond),
        chunks_(chunks_of(drive, shift_)) {}

  void place(const Write& write, std::vector<PageRun>& runs) override {
    const std::uint32_t now = ticks(write.time_ns);
    split_by_chunk(write, shift_, runs, [&](std::uint64_t page) {
      if (write.follows_last) return last_stream_;
      Chunk& chunk = chunks_[page >> shift_];
      chunk = {next_count(chunk, now), now};
      return last_stream_ = stream_of_count(chunk.count, streams_);
    });
  }

  [[nodiscard]] std::uint32_t peek(std::uint64_t chunk, std::int64_t time_ns) const override {
    return stream_of_count(next_count(chunks_[chunk], ticks(time_ns)), streams_);
  }

  void prefetch(std::uint64_t page) const override {
    __builtin_prefetch(&chunks_[page >> shift_], 1);
  }

  void transfer(Archive& archive) override { archive.items(chunks_); }

 private:
  struct Chunk {
    std::uint32_t count = 0;
    std::uint32_t written = 0;  ///< In ticks, which wrap round after eight years.
  };

  /// Halved for each decay period without a write, and whenever all counts have aged.
  [[nodiscard]] std::uint32_t next_count(const Chunk& chunk, std::uint32_t now) const {
    const std::uint64_t idle = now - chunk.written;
    // Most often the answer is 0, and a division costs more than the rest together.
    const auto periods = [](std::uint64_t time, std::uint64_t period) {
      return time < period ? 0 : time / period;
    };
    const std::uint64_t halvings =
        periods(idle, decay_ticks_) + periods(chunk.written % aging_ticks_ + idle, aging_ticks_);
    return halvings < 32 ? std::min(chunk.count >> halvings, 1U << 30) + 1 : 1;
  }

  unsigned streams_;
  unsigned shift_;
  std::uint64_t decay_ticks_;
  std::uint64_t aging_ticks_;
  std::vector<Chunk> chunks_;
  std::uint32_t last_stream_ = 0;
};

}  // namespace

std::unique_ptr<ChunkPolicy> make_sfr(const PolicySpec& spec, const FlashGeometry& drive) {
  return std::make_unique<Sfr>(spec, drive);
}

}  // namespace flashcast::streams
