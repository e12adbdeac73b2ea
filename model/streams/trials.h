#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "model/streams/address_sample.h"
#include "model/streams/lifetime_learner.h"
#include "model/streams/online_tuner.h"
#include "model/streams/policy_spec.h"
#include "model/streams/remedies.h"
#include "model/streams/source_learner.h"

namespace flashcast::streams {

/// The sampled writes and discards of a short while.
struct TrialBatch {
  std::vector<PageRun> contexts;
  std::vector<WriteKind> kinds;  ///< Of each of those.
  /// By candidate: the streams that it gave, unless those come from the lifetime rule.
  std::vector<std::vector<PageRun>> streams;
  std::int64_t span_ns = 0;
  std::optional<double> free_share{};  ///< As in Worth, if it is known.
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
  std::shared_ptr<const StreamMap> map;  ///< Null unless a candidate goes by sources.
  std::uint64_t switches = 0;
  double drive_writes = 0;          ///< How often the simulated drives have been written over.
  double earlier_drive_writes = 0;  ///< The same, of those that had another shape.
  std::optional<Worth>
      worth{};  ///< Once `drive_writes` are enough to tell. It lacks the rate of writes.

  [[nodiscard]] const Candidate& chosen() const { return candidates[choice]; }
  /// The share of the flash's writes that the choice saves, in the simulation.
  [[nodiscard]] double expected_gain() const;
};

/// Tries policies side by side, each on a simulated drive of its own, and chooses among them.
///
/// It starts with no streams, and changes its choice only when another has earned a clearly better
/// reward for several epochs in a row. The first choice of `source` comes sooner, on trust. Now and
/// then it drops the weaker of two settings of sfr or mq, and tries the bandit's next for the other
/// family. This is the costly half of the work; Advisor is the other.
class Trials {
 public:
  static AddressSample sample_of(const FlashGeometry& drive);

  /// `wanted` is `auto`, or a policy to hold to, which is then only compared with none.
  Trials(const FlashGeometry& drive, const PolicySpec& wanted);

  void weigh(const Weights& weights) { weights_ = weights; }
  /// Keeps the choice, the settings, the kinds and the lifetimes that were found on another shape
  /// of this drive.
  void take_over(const Trials& earlier);

  /// Policies of the `barred` kinds are not chosen.
  void run(const TrialBatch& batch, std::span<const std::string> barred = {});

  [[nodiscard]] const Verdict& verdict() const { return verdict_; }

  void transfer(Archive& archive);

 private:
  void close_epoch(std::span<const std::string> barred);
  void choose(std::span<const std::string> barred);
  /// Whether to advise by sources before the simulations can show a gain.
  [[nodiscard]] bool earns_trust(std::size_t candidate) const;
  [[nodiscard]] bool should_give_up() const;
  void try_a_challenger();
  OnlineTuner& tuner_of(const PolicySpec& spec);
  void report();
  /// One less its reward: with the usual weights, its write amplification over that of none.
  [[nodiscard]] double score(std::size_t candidate) const;

  FlashGeometry drive_;
  AddressSample sample_;
  bool pinned_;
  Verdict verdict_;
  Weights weights_ = kOnlyWriteAmplification;
  std::vector<TrialDrive> simulated_;
  Remedies remedies_;
  std::vector<OnlineTuner> tuners_;
  std::optional<SourceLearner> source_learner_;
  LifetimeLearner learner_;
  std::uint64_t epochs_ = 0;
  std::uint8_t source_was_tried_ = 0;
};

/// The setting of `lifetime` whose chunks and horizon these candidates use.
PolicySpec lifetime_spec_among(const Verdict& verdict, const FlashGeometry& drive);

}  // namespace flashcast::streams
