#pragma once

#include <memory>
#include <vector>

#include "model/event.h"
#include "model/streams/chunk_history.h"
#include "model/streams/trials.h"

namespace flashcast::streams {

/// Follows every write for all the candidates of the Trials, so that any of them can take over at
/// once. It places writes as the chosen one does, and gathers the sample that the Trials run on.
/// This is the cheap half of the work, in constant time for each chunk.
class Advisor final : public Policy {
 public:
  Advisor(const FlashGeometry& drive, Verdict verdict);

  void place(const Write& write, std::vector<PageRun>& runs) override { follow(write, &runs); }
  /// The daemon needs no runs, since applications look their streams up for themselves.
  void follow(const Write& write, std::vector<PageRun>* runs = nullptr);
  void discard(const PageRun& run) override;
  [[nodiscard]] const PolicySpec* choice() const override { return &verdict_.chosen().spec; }

  /// Starts to fetch what a write to the page will need.
  void prefetch(std::uint64_t page) const;

  /// The sample has one of so many pages.
  [[nodiscard]] std::uint64_t one_in() const { return sample_.one_in(); }
  /// The writes that the trials need: the sample, and the rest of each chunk that it touches, since
  /// those set the chunk's history.
  [[nodiscard]] AddressFilter filter_for_trials() const {
    return {sample_.one_in(), sample_.unit_pages(), std::uint64_t{1} << largest_chunk_shift_};
  }

  /// Whether the batch should be taken now, so that no epoch or refit is late.
  [[nodiscard]] bool batch_is_full() const;
  TrialBatch take_batch();

  void adopt(Verdict verdict);
  /// Keeps what was known of each chunk, on another shape of this drive.
  void take_over(Advisor&& earlier);
  [[nodiscard]] const Verdict& verdict() const { return verdict_; }

  /// What a look-up needs of one of the chosen policy's chunks: its past, or its stream, where
  /// 0 lives shortest.
  [[nodiscard]] std::uint64_t entry(std::uint64_t chunk, std::int64_t time_ns) const;
  /// The pages of those chunks, as a power of two.
  [[nodiscard]] unsigned entry_shift() const;
  [[nodiscard]] const AgeScale& scale() const { return history_.scale(); }

  /// The verdict is stored with the Trials, and is to be adopted after loading.
  void transfer(Archive& archive);

 private:
  [[nodiscard]] bool goes_by_sources(std::size_t candidate) const {
    return verdict_.candidates[candidate].spec.kind->needs_sources;
  }

  FlashGeometry drive_;
  AddressSample sample_;
  Verdict verdict_;
  unsigned streams_ = 1;
  unsigned largest_chunk_shift_ = 0;
  ChunkHistory history_;
  std::vector<std::unique_ptr<ChunkPolicy>> policies_;  ///< By candidate; null for other kinds.

  TrialBatch batch_;
  std::uint64_t batch_pages_ = 0;
  std::optional<std::int64_t> batch_start_ns_;
  std::vector<PageRun> scratch_;
};

}  // namespace flashcast::streams
