#include "model/streams/trials.h"

#include <algorithm>
#include <random>

#include "base/archive.h"

namespace flashcast::streams {
namespace {

constexpr std::uint64_t kSamplePages = std::uint64_t{1} << 18;
constexpr std::uint64_t kEpochsPerDriveWrite = 8;
constexpr double kKeptPerEpoch = 0.9;
constexpr double kClearGain = 0.03;
constexpr double kWorthKeeping = 0.01;  // With a smaller gain over none, streams are dropped.
constexpr std::uint32_t kLastingEpochs = 6;
constexpr std::uint32_t kSettlingEpochs = 12;  // Until then a drive shows how it was filled before.
constexpr std::uint64_t kEpochsPerSetting = 32;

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

/// One parameter moved by one to three steps of its grid.
PolicySpec neighbour_of(PolicySpec spec, const FlashGeometry& drive, std::uint64_t seed) {
  std::mt19937_64 random(seed);
  const auto grid = spec.grid_on(drive);
  const PolicySpec start = spec;
  for (int attempt = 0; attempt < 100 && spec == start; ++attempt) {
    const std::size_t axis = random() % grid.size();
    const auto at = std::ranges::lower_bound(grid[axis], spec.values[axis]) - grid[axis].begin();
    const auto to = at + static_cast<std::ptrdiff_t>(random() % 7) - 3;
    if (to >= 0 && to < std::ssize(grid[axis])) spec.values[axis] = grid[axis][to];
  }
  return spec;
}

bool is_tuned(const PolicySpec& spec) { return spec.kind->make_by_chunk != nullptr; }

}  // namespace

double Verdict::expected_gain() const {
  return 1 - chosen().write_amplification.value_or(1) /
                 candidates.front().write_amplification.value_or(1);
}

PolicySpec lifetime_spec_among(const Verdict& verdict, const FlashGeometry& drive) {
  const PolicyKind& lifetime = policy_with(PolicyKind::Lookup::lifetime_rule);
  for (const Verdict::Candidate& candidate : verdict.candidates) {
    if (candidate.spec.kind == &lifetime) return candidate.spec;
  }
  return PolicySpec::parse(lifetime.name).fitted_to(drive);
}

AddressSample Trials::sample_of(const FlashGeometry& drive) {
  return AddressSample::at_most(drive,
                                std::max<std::uint64_t>(kSamplePages, 256UL * drive.block_pages));
}

Trials::Trials(const FlashGeometry& drive, const PolicySpec& wanted)
    : drive_(drive),
      sample_(sample_of(drive)),
      pinned_(!wanted.is(PolicyKind::Role::chooser)),
      verdict_(first_verdict(drive, wanted)),
      learner_(sample_, lifetime_spec_among(verdict_, drive).value("horizon")) {
  for (const Verdict::Candidate& candidate : verdict_.candidates)
    simulated_.push_back({sample_.flash(candidate.spec.streams(drive))});
  report();
}

void Trials::run(const TrialBatch& batch, std::span<const std::string> barred) {
  const Rule& rule = *learner_.rule();
  std::vector<PageRun> levels = batch.contexts;
  for (PageRun& run : levels) {
    if (run.value != PageRun::kDiscard) run.value = rule.level_of(run.value);
  }
  std::vector<PageRun> placed;
  for (std::size_t index = 0; index < simulated_.size(); ++index) {
    const PolicySpec& spec = verdict_.candidates[index].spec;
    Flash& flash = simulated_[index].flash;
    if (is_tuned(spec)) {
      flash.apply(batch.streams[index]);
      continue;
    }
    const unsigned streams = spec.streams(drive_);
    placed = levels;
    for (PageRun& run : placed) {
      if (run.value != PageRun::kDiscard) run.value = rule.stream_of(run.value, streams);
    }
    flash.apply(placed);
  }
  for (const PageRun& run : batch.contexts) learner_.observe(run);
  learner_.refit_if_due();

  const SimulatedDrive& first = simulated_.front();
  const std::uint64_t epoch_pages = std::max<std::uint64_t>(
      sample_.drive().pages / kEpochsPerDriveWrite, 2UL * drive_.block_pages);
  if ((first.flash.counts() - first.at_epoch).written >= epoch_pages) close_epoch(barred);
  if (std::ranges::count(barred, verdict_.chosen().spec.name()) > 0 && !pinned_) {
    verdict_.choice = 0;
    ++verdict_.switches;
  }
  report();
}

void Trials::close_epoch(std::span<const std::string> barred) {
  for (SimulatedDrive& simulated : simulated_) {
    const Flash::Counts counts = simulated.flash.counts() - simulated.at_epoch;
    simulated.at_epoch = simulated.flash.counts();
    simulated.copied = kKeptPerEpoch * simulated.copied + static_cast<double>(counts.copied);
    simulated.written = kKeptPerEpoch * simulated.written + static_cast<double>(counts.written);
    simulated.epochs = std::min(simulated.epochs + 1, kSettlingEpochs);
  }
  ++epochs_;
  if (pinned_) return;
  choose(barred);
  if (epochs_ % kEpochsPerSetting == 0) try_a_neighbour();
}

double Trials::score(std::size_t candidate) const {
  const SimulatedDrive& simulated = simulated_[candidate];
  return 1 + simulated.copied / std::max(simulated.written, 1.0);
}

void Trials::choose(std::span<const std::string> barred) {
  const double present = score(verdict_.choice);
  std::optional<std::uint32_t> best;
  for (std::uint32_t index = 0; index < simulated_.size(); ++index) {
    const bool deserves =
        index == 0 ? present > (1 - kWorthKeeping) * score(0)
                   : score(index) < (1 - kClearGain) * std::min(present, score(0)) &&
                         simulated_[index].epochs >= kSettlingEpochs &&
                         std::ranges::count(barred, verdict_.candidates[index].spec.name()) == 0;
    std::uint32_t& lead = simulated_[index].lead;
    lead = deserves && index != verdict_.choice ? lead + 1 : 0;
    if (lead >= kLastingEpochs && (!best || score(index) < score(*best))) best = index;
  }
  if (!best) return;
  verdict_.choice = *best;
  ++verdict_.switches;
  for (SimulatedDrive& simulated : simulated_) simulated.lead = 0;
}

void Trials::try_a_neighbour() {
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
  candidates[pair[1]].spec = neighbour_of(candidates[single].spec, drive_, epochs_);
  simulated_[pair[1]] = simulated_[single];
  simulated_[pair[1]].epochs = simulated_[pair[1]].lead = 0;
}

void Trials::report() {
  verdict_.rule = learner_.rule();
  verdict_.drive_writes = static_cast<double>(simulated_.front().flash.counts().written) /
                          static_cast<double>(sample_.drive().pages);
  for (std::size_t index = 0; index < simulated_.size(); ++index)
    verdict_.candidates[index].write_amplification = score(index);
}

void Trials::transfer(Archive& archive) {
  archive.numbers(epochs_, verdict_.choice, verdict_.switches);
  Archive::require(verdict_.choice < simulated_.size());
  for (std::size_t index = 0; index < simulated_.size(); ++index) {
    PolicySpec& spec = verdict_.candidates[index].spec;
    PolicySpec stored = spec;
    stored.transfer(archive, drive_);
    Archive::require(stored == spec || (is_tuned(stored) && is_tuned(spec)));
    spec = stored;

    SimulatedDrive& simulated = simulated_[index];
    archive.numbers(simulated.at_epoch.written, simulated.at_epoch.copied, simulated.copied,
                    simulated.written, simulated.epochs, simulated.lead);
    simulated.flash.transfer(archive);
  }
  learner_.transfer(archive);
  report();
}

}  // namespace flashcast::streams
