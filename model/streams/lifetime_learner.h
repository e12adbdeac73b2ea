#pragma once

#include <memory>
#include <vector>

#include "model/streams/address_sample.h"
#include "model/streams/context.h"

namespace flashcast::streams {

/// Learns how long writes live in each context, by following sampled pages to their deaths.
///
/// What it predicts is the square root of the lifetime, up to a horizon. That keeps short lives
/// apart without letting the longest ones decide everything. A context's estimate is all the time
/// that its pages have lived over the number that died, so those still alive count too; with few
/// deaths it leans on the contexts like it.
class LifetimeLearner {
 public:
  /// `horizon` is in drive writes.
  LifetimeLearner(const AddressSample& sample, std::uint64_t horizon);

  /// A run of the sample, whose value is a context or a discard.
  void observe(const PageRun& run);

  /// Keeps what was learned on another sample of the drive.
  void take_over(const LifetimeLearner& earlier);
  /// Makes a new rule if enough has been written since the last.
  void refit_if_due();
  [[nodiscard]] const std::shared_ptr<const Rule>& rule() const { return rule_; }

  void transfer(Archive& archive);

 private:
  static constexpr std::uint32_t kUnfollowed = ~std::uint32_t{0};

  struct Page {
    std::uint32_t born = 0;
    std::uint32_t context = kUnfollowed;
  };
  struct Tally {
    float lived = 0;
    float deaths = 0;
    float births = 0;
  };
  struct Slot {
    std::uint32_t owner = kUnfollowed;
    Tally tally;
  };

  [[nodiscard]] float score_of(const Page& page) const;
  void bury(Page& page);
  void refit();
  void forget();

  float horizon_pages_;  ///< Of the sample.
  std::uint64_t clock_ = 0;
  std::uint64_t refitted_ = 0;
  std::vector<Page> pages_;
  std::vector<Tally> groups_;
  std::vector<Slot> slots_;
  std::shared_ptr<const Rule> rule_;
};

}  // namespace flashcast::streams
