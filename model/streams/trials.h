#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "model/streams/address_sample.h"
#include "model/streams/lifetime_learner.h"
#include "model/streams/policy_spec.h"

namespace flashcast::streams {

/// The sampled writes and discards of a short while.
struct TrialBatch {
  std::vector<PageRun> contexts;
  /// By candidate: the streams that it gave, if it is a chunk policy.
  std::vector<std::vector<PageRun>> streams;
};

/// Where the trials stand.
struct Verdict {
  struct Candidate {
    PolicySpec spec;
    std::optional<double> write_amplification{};  ///< Simulated, of late.
  };

  std::vector<Candidate> candidates;  ///< The first is `none`.
  std::uint32_t choice = 0;
  std::shared_ptr<const Rule> rule;
  std::uint64_t switches = 0;
  double drive_writes = 0;  ///< How often the simulated drives have been written over.

  [[nodiscard]] const Candidate& chosen() const { return candidates[choice]; }
  /// The share of the flash's writes that the choice saves, in the simulation.
  [[nodiscard]] double expected_gain() const;
};

/// Tries policies side by side, each on a simulated drive of its own, and chooses among them.
///
/// It starts with no streams, and changes its choice only when another has been clearly better for
/// several epochs in a row. Now and then it drops the weaker of two settings of sfr or mq, and
/// tries a neighbour of the other family's. This is the costly half of the work; Advisor is the
/// other.
class Trials {
 public:
  static AddressSample sample_of(const FlashGeometry& drive);

  /// `wanted` is `auto`, or a policy to hold to, which is then only compared with none.
  Trials(const FlashGeometry& drive, const PolicySpec& wanted);

  /// Policies of the `barred` kinds are not chosen.
  void run(const TrialBatch& batch, std::span<const std::string> barred = {});

  [[nodiscard]] const Verdict& verdict() const { return verdict_; }

  void transfer(Archive& archive);

 private:
  struct SimulatedDrive {
    Flash flash;
    Flash::Counts at_epoch{};
    double copied = 0;  ///< Both fade with each epoch.
    double written = 0;
    std::uint32_t epochs = 0;  ///< Under its present setting.
    std::uint32_t lead = 0;    ///< Epochs in a row that it has deserved to be chosen.
  };

  void close_epoch(std::span<const std::string> barred);
  void choose(std::span<const std::string> barred);
  void try_a_neighbour();
  void report();
  [[nodiscard]] double score(std::size_t candidate) const;

  FlashGeometry drive_;
  AddressSample sample_;
  bool pinned_;
  Verdict verdict_;
  std::vector<SimulatedDrive> simulated_;
  LifetimeLearner learner_;
  std::uint64_t epochs_ = 0;
};

/// The setting of `lifetime` whose chunks and horizon these candidates use.
PolicySpec lifetime_spec_among(const Verdict& verdict, const FlashGeometry& drive);

}  // namespace flashcast::streams
