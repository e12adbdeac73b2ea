#pragma once

#include <optional>
#include <span>

#include "model/streams/trial_drive.h"
#include "model/streams/worth.h"

namespace flashcast::streams {

/// Tries what any SSD can be given, instead of streams and with them: more spare space, and
/// discards.
class Remedies {
 public:
  explicit Remedies(const AddressSample& sample);

  /// Both have the same writes and discards. `free_share` is as in Worth, if it is known.
  void play(std::span<const PageRun> plain, std::span<const PageRun> in_streams,
            std::optional<double> free_share);
  void close_epoch();

  /// Fills in the figures of those that have run for so many epochs.
  void report(std::uint32_t settling_epochs, Worth& worth) const;

  void transfer(Archive& archive);

 private:
  struct Remedy {
    Remedy(const AddressSample& sample, double spare)
        : alone(sample, 1, spare), with_streams(sample, sample.drive().streams, spare) {}

    void play(std::span<const PageRun> plain, std::span<const PageRun> in_streams);
    void close_epoch();
    void transfer(Archive& archive);

    TrialDrive alone;
    TrialDrive with_streams;
  };

  void start_trimming(double free_share);

  AddressSample sample_;
  Remedy roomier_;
  std::optional<Remedy> trimmed_;
  double free_share_ = 0;                 ///< That it was made for.
  std::uint32_t discard_remembered_ = 0;  ///< For so many more epochs.
};

}  // namespace flashcast::streams
