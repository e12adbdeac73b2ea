// How the Trials choose among their candidates.
//
// A simulated drive's write amplification tells of writes that were placed a drive write or two
// before, and a change of choice takes as long to pay. So each candidate also has a Packing, which
// tells at once how well its writes are being placed now.

#include <algorithm>

#include "model/streams/trials.h"

namespace flashcast::streams {
namespace {

constexpr double kClearGain = 0.03;
constexpr double kWorthKeeping = 0.01;  // With a smaller gain over none, streams are dropped.
constexpr double kHarm = 0.01;

// For how many epochs in a row a candidate must deserve to be chosen.
constexpr std::uint32_t kBriefly = 2;
constexpr std::uint32_t kLastingly = 6;
constexpr std::uint32_t kLong = 24;

/// For a drive write, a packing shows little but open units.
constexpr std::uint32_t kEarlyEpochs = 8;
/// The variance of survival at which streams by source are first taken on trust.
constexpr float kClearSeparation = 0.01F;
/// Shares of the space that is trapped without streams.
constexpr float kTrapsFarLess = 0.8F;
constexpr float kTrapsAsMuch = 0.97F;
/// By so much of it, `source` and `hints` take over from each other: at first, and later.
constexpr float kEarlyMargin = 0.15F;
constexpr float kMargin = 0.03F;
/// Then the simulated drives would have to be wrong by too much.
constexpr double kFarWorse = 0.1;

}  // namespace

double Trials::score(std::size_t candidate) const {
  return 1 - reward(simulated_[candidate].figures(), simulated_.front().figures(), weights_);
}

bool Trials::is_early() const { return simulated_.front().epochs < kEarlyEpochs; }

bool Trials::earns_trust(std::size_t candidate) const {
  if (!kind_of(candidate).needs_sources || lacks_hints(candidate) || !source_learner_ ||
      weights_[kWeightOfAmplification] == 0 || score(candidate) >= 1 + kHarm)
    return false;
  return (kind_of(candidate).goes_by_hints ||
          source_learner_->map()->separation > kClearSeparation) &&
         (is_early() || trapped(candidate) < kTrapsAsMuch * trapped(0));
}

bool Trials::should_give_up() const {
  const bool is_settled = simulated_[verdict_.choice].epochs >= kSettlingEpochs;
  return !earns_trust(verdict_.choice) &&
         score(verdict_.choice) > (is_settled ? 1 - kWorthKeeping : 1 + kHarm);
}

// Hints need no learning and never change their meaning, but read ages tell more.
bool Trials::outdoes_choice(std::size_t candidate) const {
  const float gain = trapped(verdict_.choice) - trapped(candidate);
  if (!is_early())
    return gain > kMargin * trapped(0) &&
           score(candidate) < (1 + kFarWorse) * score(verdict_.choice);
  const bool has_read_ages = source_learner_ && source_learner_->has_read_ages();
  return kind_of(candidate).goes_by_hints ? !has_read_ages && gain > -kMargin * trapped(0)
                                          : has_read_ages || gain > kEarlyMargin * trapped(0);
}

std::optional<std::uint32_t> Trials::lead_needed(std::size_t candidate) const {
  const std::size_t choice = verdict_.choice;
  if (candidate == choice || lacks_hints(candidate)) return std::nullopt;
  if (candidate == 0) return should_give_up() ? std::optional(kLastingly) : std::nullopt;
  if (earns_trust(candidate)) {
    if (choice == 0 && trapped(candidate) < kTrapsFarLess * trapped(0)) return kLastingly;
    if (kind_of(choice).needs_sources && outdoes_choice(candidate))
      return kind_of(candidate).goes_by_hints && !is_early() ? kLong : kBriefly;
  }
  if (simulated_[candidate].epochs < kSettlingEpochs ||
      score(candidate) >= (1 - kClearGain) * std::min(score(choice), 1.0))
    return std::nullopt;
  return choice == 0 || trapped(candidate) < trapped(choice) ? kLastingly : kLong;
}

void Trials::switch_to(std::size_t candidate) {
  verdict_.choice = static_cast<std::uint32_t>(candidate);
  if (kind_of(candidate).needs_sources) source_was_tried_ = 1;
  ++verdict_.switches;
  for (TrialDrive& simulated : simulated_) simulated.lead = 0;
}

void Trials::choose(std::span<const std::string> barred) {
  std::optional<std::size_t> best;
  for (std::size_t index = 0; index < simulated_.size(); ++index) {
    const std::optional<std::uint32_t> needed =
        std::ranges::count(barred, kind_of(index).name) > 0 ? std::nullopt : lead_needed(index);
    std::uint32_t& lead = simulated_[index].lead;
    lead = needed ? lead + 1 : 0;
    if (needed && lead >= *needed && (!best || score(index) < score(*best))) best = index;
  }
  if (best) switch_to(*best);
}

void Trials::take_on_trust(std::span<const std::string> barred) {
  if (!source_learner_ || source_was_tried_ != 0 || verdict_.choice != 0) return;
  std::optional<std::size_t> best;
  for (std::size_t index = 1; index < simulated_.size(); ++index) {
    if (earns_trust(index) && std::ranges::count(barred, kind_of(index).name) == 0 &&
        (!best || kind_of(index).goes_by_hints != source_learner_->has_read_ages()))
      best = index;
  }
  if (best) switch_to(*best);
}

std::size_t Trials::candidate_to_speak_of() const {
  if (verdict_.choice != 0 || simulated_.size() < 2) return verdict_.choice;
  std::size_t best = 1;
  for (std::size_t index = 2; index < simulated_.size(); ++index) {
    if (!lacks_hints(index) && score(index) < score(best)) best = index;
  }
  return best;
}

}  // namespace flashcast::streams
