#pragma once

#include <vector>

#include "base/archive.h"
#include "model/streams/policy.h"

namespace flashcast::streams {

/// When each chunk of a drive was written, which gives each write its context.
class ChunkHistory {
 public:
  ChunkHistory(const FlashGeometry& drive, unsigned chunk_shift)
      : shift_(chunk_shift),
        scale_(AgeScale::of(drive.pages, shift_)),
        chunks_(chunks_of(drive, shift_)) {}

  /// Appends runs whose values are contexts.
  void add(const Write& write, const Rule& rule, std::vector<PageRun>& runs) {
    split_by_chunk(write, shift_, runs, [&](std::uint64_t page) {
      ChunkPast& past = chunks_[page >> shift_];
      const std::uint32_t context = context_of(write, page, shift_, past, scale_);
      past = ChunkPast::of(write.clock, context, rule.level_of(context));
      return context;
    });
  }

  void prefetch(std::uint64_t page) const { __builtin_prefetch(&chunks_[page >> shift_], 1); }

  /// Only of the chunks that it covers whole.
  void discard(const PageRun& run) {
    const std::uint64_t first = (run.page + (std::uint64_t{1} << shift_) - 1) >> shift_;
    for (std::uint64_t chunk = first; chunk < (run.page + run.pages) >> shift_; ++chunk)
      chunks_[chunk] = ChunkPast::of(ChunkPast::kDiscarded, chunks_[chunk].ages(), 0);
  }

  [[nodiscard]] ChunkPast past(std::uint64_t chunk) const { return chunks_[chunk]; }
  [[nodiscard]] const AgeScale& scale() const { return scale_; }

  void transfer(Archive& archive) { archive.items(chunks_); }

 private:
  unsigned shift_;
  AgeScale scale_;
  std::vector<ChunkPast> chunks_;
};

}  // namespace flashcast::streams
