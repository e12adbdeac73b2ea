#pragma once

#include <span>

#include "model/streams/address_sample.h"
#include "model/streams/reward.h"
#include "model/streams/timing.h"

namespace flashcast::streams {

/// One simulated drive of the trials, with its figures of late.
class TrialDrive {
 public:
  TrialDrive(const AddressSample& sample, unsigned streams, std::optional<double> spare = {});

  /// With `span_ns`, it also times the writes, as if they had come evenly in that time.
  void play(std::span<const PageRun> runs, std::optional<double> span_ns = {});
  /// Adds the epoch to the figures, in which the earlier ones fade.
  void close_epoch();

  [[nodiscard]] DriveFigures figures() const;
  [[nodiscard]] std::uint64_t written() const { return flash_.counts().written; }
  [[nodiscard]] std::uint64_t written_in_epoch() const { return written() - at_epoch_.written; }

  /// Its times are not stored.
  void transfer(Archive& archive);

  std::uint32_t epochs = 0;  ///< Under its present setting.
  std::uint32_t lead = 0;    ///< Epochs in a row that it has deserved to be chosen.

 private:
  Flash flash_;
  Flash::Counts at_epoch_;
  double copied_ = 0;
  double written_ = 0;
  Timing timing_;
  double now_ns_ = 0;
  DriveFigures timed_;
};

}  // namespace flashcast::streams
