#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "model/streams/address_sample.h"
#include "model/streams/file_census.h"
#include "model/streams/hint_streams.h"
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
    std::shared_ptr<const StreamMap> map{};       ///< Null unless it goes by sources.
    bool is_idle = false;                         ///< It is `hints`, and no write has had one.
  };

  std::vector<Candidate> candidates;  ///< The first is `none`.
  std::uint32_t choice = 0;
  std::shared_ptr<const Rule> rule;
  std::shared_ptr<const StreamMap> map;  ///< That of `source`, if it is a candidate.
  std::uint64_t switches = 0;
  double drive_writes = 0;          ///< How often the simulated drives have been written over.
  double earlier_drive_writes = 0;  ///< The same, of those that had another shape.
  std::optional<Worth>
      worth{};  ///< Once `drive_writes` are enough to tell. It lacks the rate of writes.
  std::optional<std::string> few_files{};  ///< The FileCensus's warning.

  [[nodiscard]] const Candidate& chosen() const { return candidates[choice]; }
  /// The share of the flash's writes that the choice saves, in the simulation.
  [[nodiscard]] double expected_gain() const;
};

/// Tries policies side by side, each on a simulated drive of its own, and chooses among them.
///
/// It starts with no streams, and changes its choice only when another has earned a clearly better
/// reward for several epochs in a row. `source` and `hints` are taken sooner, on trust. Now and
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
  /// Until then a drive shows how it was filled before.
  static constexpr std::uint32_t kSettlingEpochs = 12;

  void learn_from(const TrialBatch& batch);
  void close_epoch(std::span<const std::string> barred);
  [[nodiscard]] const PolicyKind& kind_of(std::size_t candidate) const {
    return *verdict_.candidates[candidate].spec.kind;
  }
  void choose(std::span<const std::string> barred);
  /// The first choice of streams by source or by hint, which waits for no epoch.
  void take_on_trust(std::span<const std::string> barred);
  void switch_to(std::size_t candidate);
  /// For how many epochs it must go on as it is now to be chosen; nothing if that would not do.
  [[nodiscard]] std::optional<std::uint32_t> lead_needed(std::size_t candidate) const;
  [[nodiscard]] bool lacks_hints(std::size_t candidate) const {
    return verdict_.candidates[candidate].is_idle;
  }
  /// Whether to advise by it before the simulations can show a gain.
  [[nodiscard]] bool earns_trust(std::size_t candidate) const;
  /// Of `source` and `hints`, whether the one that is not chosen should be.
  [[nodiscard]] bool outdoes_choice(std::size_t candidate) const;
  [[nodiscard]] bool should_give_up() const;
  [[nodiscard]] float trapped(std::size_t candidate) const {
    return packings_[candidate].trapped();
  }
  [[nodiscard]] bool is_early() const;
  void try_a_challenger();
  OnlineTuner& tuner_of(const PolicySpec& spec);
  /// The choice, or if that is none, the best of the others.
  [[nodiscard]] std::size_t candidate_to_speak_of() const;
  void take_maps();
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
  FileCensus census_;
  unsigned place_shift_;
  std::vector<Packing> packings_;  ///< By candidate.
  std::vector<OnlineTuner> tuners_;
  std::optional<SourceLearner> source_learner_;
  std::optional<HintStreams> hint_streams_;
  LifetimeLearner learner_;
  std::uint64_t epochs_ = 0;
  std::uint8_t source_was_tried_ = 0;
};

/// Whether that state is from before there was such a policy.
bool is_newer_than(const Archive& stored, const PolicySpec& spec);

/// The setting of `lifetime` whose chunks and horizon these candidates use.
PolicySpec lifetime_spec_among(const Verdict& verdict, const FlashGeometry& drive);

}  // namespace flashcast::streams
