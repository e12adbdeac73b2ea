#include "model/streams/trials.h"

#include <algorithm>
#include <bit>
#include <cmath>

#include "base/archive.h"

namespace flashcast::streams {
namespace {

constexpr std::uint64_t kSamplePages = std::uint64_t{1} << 18;
constexpr std::uint64_t kEpochsPerDriveWrite = 8;

constexpr std::uint64_t kEpochsPerSetting = 32;
constexpr std::uint64_t kMostPackedPlaces = 16384;

Verdict first_verdict(const FlashGeometry& drive, const PolicySpec& wanted) {
  Verdict verdict{{{}}};
  const auto add = [&](const PolicySpec& spec) {
    const PolicySpec fitted = spec.fitted_to(drive);
    if (std::ranges::count(verdict.candidates, fitted, &Verdict::Candidate::spec) == 0)
      verdict.candidates.push_back({fitted});
  };
  if (!wanted.is(PolicyKind::Role::chooser)) {
    add(wanted);
    verdict.choice = static_cast<std::uint32_t>(verdict.candidates.size() - 1);
    return verdict;
  }
  // The stored state lists the candidates in this order.
  for (auto kind = policy_kinds().rbegin(); kind != policy_kinds().rend(); ++kind) {
    if (kind->trial_settings == nullptr) continue;
    for (const std::string& setting : kind->trial_settings(drive))
      add(PolicySpec::parse(kind->name, setting));
  }
  return verdict;
}

bool is_tuned(const PolicySpec& spec) { return spec.kind->make_by_chunk != nullptr; }

bool learns_sources(const PolicySpec& spec) {
  return spec.kind->needs_sources && !spec.kind->goes_by_hints;
}

}  // namespace

double Verdict::expected_gain() const {
  return 1 - chosen().write_amplification.value_or(1) /
                 candidates.front().write_amplification.value_or(1);
}

bool is_newer_than(const Archive& stored, const PolicySpec& spec) {
  return spec.kind->needs_sources && stored.predates(spec.kind->goes_by_hints ? 4 : 2);
}

PolicySpec lifetime_spec_among(const Verdict& verdict, const FlashGeometry& drive) {
  const PolicyKind& lifetime = policy_with(PolicyKind::Lookup::lifetime_rule);
  for (const Verdict::Candidate& candidate : verdict.candidates) {
    if (candidate.spec.kind == &lifetime) return candidate.spec;
  }
  return PolicySpec::parse(lifetime.name).fitted_to(drive);
}

AddressSample Trials::sample_of(const FlashGeometry& drive) {
  return AddressSample::at_most(drive, kSamplePages);
}

Trials::Trials(const FlashGeometry& drive, const PolicySpec& wanted)
    : drive_(drive),
      sample_(sample_of(drive)),
      pinned_(!wanted.is(PolicyKind::Role::chooser)),
      verdict_(first_verdict(drive, wanted)),
      remedies_(sample_),
      census_(drive, sample_),
      place_shift_(
          static_cast<unsigned>(std::bit_width((sample_.drive().pages - 1) / kMostPackedPlaces))),
      packings_(verdict_.candidates.size(),
                Packing(drive, ((sample_.drive().pages - 1) >> place_shift_) + 1)),
      learner_(sample_, lifetime_spec_among(verdict_, drive).value("horizon")) {
  for (const Verdict::Candidate& candidate : verdict_.candidates) {
    const PolicySpec& spec = candidate.spec;
    simulated_.emplace_back(sample_, spec.streams(drive));
    if (spec.kind->goes_by_hints) hint_streams_.emplace(sample_, spec.streams(drive));
    if (learns_sources(spec)) source_learner_.emplace(drive, sample_, spec.streams(drive));
    if (is_tuned(spec) && std::ranges::count(tuners_, spec.kind, &OnlineTuner::kind) == 0)
      tuners_.emplace_back(spec);
  }
  report();
}

void Trials::take_over(const Trials& earlier) {
  std::vector<Verdict::Candidate>& candidates = verdict_.candidates;
  // The tuned settings come last, and their number is fixed.
  auto old = earlier.verdict_.candidates.rbegin();
  for (auto now = candidates.rbegin(); is_tuned(now->spec) && is_tuned(old->spec); ++now, ++old)
    now->spec = old->spec;
  tuners_ = earlier.tuners_;
  learner_.take_over(earlier.learner_);
  if (source_learner_ && earlier.source_learner_)
    source_learner_->take_over(*earlier.source_learner_);
  source_was_tried_ = earlier.source_was_tried_;

  const PolicySpec chosen = earlier.verdict_.chosen().spec.fitted_to(drive_);
  const auto likeness = [&](const Verdict::Candidate& candidate) {
    return std::pair(candidate.spec.kind == chosen.kind, candidate.spec == chosen);
  };
  verdict_.choice = static_cast<std::uint32_t>(std::ranges::max_element(candidates, {}, likeness) -
                                               candidates.begin());
  verdict_.switches = earlier.verdict_.switches;
  verdict_.earlier_drive_writes =
      earlier.verdict_.earlier_drive_writes + earlier.verdict_.drive_writes;
  report();
}

void Trials::run(const TrialBatch& batch, std::span<const std::string> barred) {
  const Rule& rule = *learner_.rule();
  std::vector<PageRun> levels = batch.contexts;
  for (PageRun& run : levels) {
    if (run.value != PageRun::kDiscard) run.value = rule.level_of(run.value);
  }

  // The sample gets its share of the time, so that its drives are as busy as the real one.
  std::optional<double> span_ns;
  if (weights_ != kOnlyWriteAmplification)
    span_ns = static_cast<double>(batch.span_ns) / static_cast<double>(sample_.one_in());

  const std::size_t spoken_of = candidate_to_speak_of();
  std::vector<PageRun> plain;
  std::vector<PageRun> placed;
  for (std::size_t index = 0; index < simulated_.size(); ++index) {
    const PolicySpec& spec = verdict_.candidates[index].spec;
    const bool is_given = is_tuned(spec) || spec.kind->needs_sources;
    if (!is_given) {
      const unsigned streams = spec.streams(drive_);
      placed = levels;
      for (PageRun& run : placed) {
        if (run.value != PageRun::kDiscard) run.value = rule.stream_of(run.value, streams);
      }
    }
    const std::vector<PageRun>& runs = is_given ? batch.streams[index] : placed;
    simulated_[index].play(runs, span_ns);
    packings_[index].play(runs, place_shift_);
    packings_[index].review();
    if (index == 0) plain = runs;
    if (index == spoken_of) remedies_.play(plain, runs, batch.free_share);
  }
  learn_from(batch);

  const std::uint64_t epoch_pages = std::max<std::uint64_t>(
      sample_.drive().pages / kEpochsPerDriveWrite, 2UL * sample_.drive().block_pages);
  if (simulated_.front().written_in_epoch() >= epoch_pages) close_epoch(barred);
  if (!pinned_) take_on_trust(barred);
  if (std::ranges::count(barred, verdict_.chosen().spec.name()) > 0 && !pinned_) {
    verdict_.choice = 0;
    ++verdict_.switches;
  }
  report();
}

void Trials::learn_from(const TrialBatch& batch) {
  for (std::size_t i = 0; i < batch.contexts.size(); ++i) {
    const PageRun& run = batch.contexts[i];
    learner_.observe(run);
    if (source_learner_) source_learner_->observe(run, batch.kinds[i]);
    if (hint_streams_) hint_streams_->observe(run, batch.kinds[i]);
    if (run.value != PageRun::kDiscard) census_.add(batch.kinds[i].file, run.pages);
  }
  learner_.refit_if_due();
  if (source_learner_) source_learner_->refit_if_due();
  if (hint_streams_) hint_streams_->refresh_if_due();
  take_maps();
}

void Trials::close_epoch(std::span<const std::string> barred) {
  for (TrialDrive& simulated : simulated_) simulated.close_epoch();
  remedies_.close_epoch();
  ++epochs_;
  if (pinned_) return;
  choose(barred);
  if (epochs_ % kEpochsPerSetting == 0) try_a_challenger();
}

OnlineTuner& Trials::tuner_of(const PolicySpec& spec) {
  return *std::ranges::find(tuners_, spec.kind, &OnlineTuner::kind);
}

void Trials::try_a_challenger() {
  std::vector<Verdict::Candidate>& candidates = verdict_.candidates;
  std::vector<std::size_t> pair;
  std::size_t single = 0;
  for (std::size_t index = 0; index < candidates.size(); ++index) {
    if (!is_tuned(candidates[index].spec)) continue;
    const auto family = std::ranges::count(candidates, candidates[index].spec.kind,
                                           [](const auto& other) { return other.spec.kind; });
    if (family > 1) {
      pair.push_back(index);
    } else {
      single = index;
    }
  }
  if (pair.size() != 2 || single == 0) return;

  std::ranges::sort(pair, {}, [&](std::size_t index) {
    return std::pair(index != verdict_.choice, score(index));
  });
  const PolicySpec& kept = candidates[pair[0]].spec;
  PolicySpec& dropped = candidates[pair[1]].spec;
  tuner_of(kept).learn(kept, dropped, score(pair[0]) - score(pair[1]), drive_);
  dropped = tuner_of(candidates[single].spec).challenger_of(candidates[single].spec, drive_);
  simulated_[pair[1]] = simulated_[single];
  packings_[pair[1]] = packings_[single];
  simulated_[pair[1]].epochs = simulated_[pair[1]].lead = 0;
}

void Trials::take_maps() {
  verdict_.rule = learner_.rule();
  if (source_learner_) verdict_.map = source_learner_->map();
  for (auto& [spec, amplification, map, is_idle] : verdict_.candidates) {
    if (learns_sources(spec)) map = verdict_.map;
    if (!spec.kind->goes_by_hints || !hint_streams_) continue;
    map = hint_streams_->map();
    is_idle = !pinned_ && !hint_streams_->has_seen_one();
  }
}

void Trials::report() {
  verdict_.few_files = census_.warning();
  take_maps();
  verdict_.drive_writes = static_cast<double>(simulated_.front().written()) /
                          static_cast<double>(sample_.drive().pages);
  for (std::size_t index = 0; index < simulated_.size(); ++index)
    verdict_.candidates[index].write_amplification =
        simulated_[index].figures().write_amplification;

  verdict_.worth.reset();
  if (verdict_.drive_writes < Worth::kFewestDriveWrites || simulated_.size() < 2) return;
  const std::size_t best = candidate_to_speak_of();
  Worth worth{.policy = verdict_.candidates[best].spec.name(),
              .with_streams = simulated_[best].figures().write_amplification,
              .without = simulated_.front().figures().write_amplification,
              .spare = drive_.spare};
  remedies_.report(kSettlingEpochs, worth);
  verdict_.worth = worth;
}

void Trials::transfer(Archive& archive) {
  archive.numbers(epochs_, verdict_.choice, verdict_.switches);
  Archive::require(verdict_.choice < simulated_.size());
  for (std::size_t index = 0; index < simulated_.size(); ++index) {
    PolicySpec& spec = verdict_.candidates[index].spec;
    if (is_newer_than(archive, spec)) {
      if (verdict_.choice >= index) ++verdict_.choice;
      simulated_[index] = simulated_.front();
      simulated_[index].epochs = simulated_[index].lead = 0;
      continue;
    }
    PolicySpec stored = spec;
    stored.transfer(archive, drive_);
    Archive::require(stored == spec || (!pinned_ && is_tuned(stored) && is_tuned(spec)));
    spec = stored;
    simulated_[index].transfer(archive);
    if (!archive.predates(4)) packings_[index].transfer(archive);
  }
  Archive::require(verdict_.choice < simulated_.size());
  learner_.transfer(archive);
  if (!archive.predates(2)) {
    archive.numbers(source_was_tried_);
    for (OnlineTuner& tuner : tuners_) tuner.transfer(archive, drive_);
    remedies_.transfer(archive);
    if (source_learner_) source_learner_->transfer(archive);
  }
  if (!archive.predates(3)) archive.numbers(verdict_.earlier_drive_writes);
  if (!archive.predates(4) && hint_streams_) hint_streams_->transfer(archive);
  Archive::require(std::isfinite(verdict_.earlier_drive_writes) &&
                   verdict_.earlier_drive_writes >= 0);
  report();
}

}  // namespace flashcast::streams
