#pragma once

#include "tools/place/online.h"

namespace flashcast::placement {

/// Scores every drive of a pool for one workload. The pool's cost is a sum, so each takes constant
/// time; the figures of each 32 drives lie in columns, so that the loop over them vectorises.
template <typename Real>
class DriveScores {
 public:
  /// Both must outlive it.
  DriveScores(std::span<const Tenancy> pool, const Rules& rules);

  /// After a change to that drive.
  void update(std::size_t drive);

  /// Lower is better. Infinite where the workload plainly does not fit; check the rest exactly.
  std::span<Real> of(const Workload& workload, PlacementPolicy policy);

 private:
  enum Column : std::uint8_t {
    kFreeSpace,
    kFreeIops,
    kExtraPenalty,
    kWriteFactor,
    kFresh,
    kOpex,
    kEpochDay,
    kRemaining,
    kWearRate,
    kRate,
    kSequentialRate,
    kEndDay,
    kLastDay,
    kRandom,
    kSlope,
    kTurn,
    kSlopeChange,
    kBend,
    kCount,
    kSpaceShare,
    kPerSpace,
    kIopsShare,
    kPerIops,
    kLead,  ///< What it has left beyond the first drive's start, which keeps the digits of like
            ///< drives.
    kColumns,
  };
  struct Candidate;
  static constexpr std::size_t kLanes = 32;
  using Block = std::array<std::array<Real, kLanes>, kColumns>;

  template <typename Score>
  void score_all(const Workload& workload, Score score);
  template <typename Score>
  void score_blocks(const Workload& workload, Score score);
  void score_with_balance(const Workload& workload);

  std::span<const Tenancy> pool_;
  const Rules& rules_;
  std::vector<Block> blocks_;
  std::vector<Real> scores_;
  std::vector<Bill> bills_;
  Bill total_;
  /// The sum and the sum of squares of the drives' utilisations.
  std::array<double, 2> space_{};
  std::array<double, 2> iops_{};
};

}  // namespace flashcast::placement
