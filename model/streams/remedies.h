#pragma once

#include <optional>
#include <span>

#include "model/streams/trial_drive.h"
#include "model/streams/worth.h"

namespace flashcast::streams {

/// Tries what any SSD can be given instead of streams: more spare space, and discards.
class Remedies {
 public:
  explicit Remedies(const AddressSample& sample);

  /// `free_share` is as in Worth, if it is known.
  void play(std::span<const PageRun> runs, std::optional<double> free_share);
  void close_epoch();

  /// Fills in the figures of those that have run for so many epochs.
  void report(std::uint32_t settling_epochs, Worth& worth) const;

  void transfer(Archive& archive);

 private:
  void start_trimming(double free_share);

  AddressSample sample_;
  TrialDrive roomier_;
  std::optional<TrialDrive> trimmed_;
  double free_share_ = 0;                 ///< That it was made for.
  std::uint32_t discard_remembered_ = 0;  ///< For so many more epochs.
};

}  // namespace flashcast::streams
