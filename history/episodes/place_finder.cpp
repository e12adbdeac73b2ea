#include "history/episodes/place_finder.h"

#include <algorithm>
#include <cmath>
#include <ranges>
#include <utility>

namespace flashcast::history {
namespace {

using Step = PlaceFinder::Step;
using StepSpan = std::span<const std::shared_ptr<const Step>>;

constexpr std::size_t kCalmSteps = 30;
constexpr std::size_t kLeadSteps = 2;
constexpr std::size_t kStepsToEnd = 3;
constexpr std::size_t kStepsToBecomeUsual = 60;
/// A longer episode is diagnosed by its start.
constexpr std::size_t kMostStepsOfEvidence = 90;
/// Of one step's length.
constexpr double kLeastHarm = 0.1;
constexpr std::int64_t kLongestFreezeNs = 10 * kMinuteNs;

Window window_of(StepSpan steps, const std::string& device) {
  Window window;
  for (const auto& step : steps) {
    const auto found = std::ranges::find(step->devices, device, &DeviceSlice::name);
    window.push_back(found != step->devices.end() && found->slice
                         ? found->slice
                         : std::make_shared<const Slice>(Slice{TimeSpan(*step)}));
  }
  return window;
}

void add_waits(StepSpan steps, std::vector<const WaitRow*>& rows) {
  for (const auto& step : steps) {
    for (const WaitRow& row : step->waits) rows.push_back(&row);
  }
}

double lost_in(const Step& step) {
  double ns = 0;
  for (const Loss& loss : step.losses) ns += loss.ns;
  return ns;
}

bool has_clear_loss(const Step& step) { return std::ranges::any_of(step.losses, &Loss::is_clear); }

/// The waits themselves show these, so one step is enough to tell.
bool is_plain(Cause cause) { return cause == Cause::freeze || cause == Cause::cgroup_limit; }

/// Those that one incident passes through, as its evidence comes in, count as one.
Cause broadly(Cause cause) {
  if (cause == Cause::stall || cause == Cause::queue) return Cause::drive;
  return cause == Cause::dirty_limit || cause == Cause::lock ? Cause::load : cause;
}

/// `next` is of one step.
bool has_other_cause(const Episode& so_far, const Episode& next) {
  constexpr double kLeastShare = 0.25;
  // With a lead, it rests on the load of steps that have been judged already.
  if (next.cause == Cause::unknown || (next.lead_ns > 0 && !is_plain(next.cause))) return false;
  if (broadly(so_far.cause) != broadly(next.cause)) return true;
  if (is_plain(next.cause) || so_far.culprits.empty() || next.culprits.empty()) return false;
  const std::uint64_t family = SourceKeys(so_far.culprits.front().source.names()).family;
  double share = 0;
  for (const Culprit& culprit : next.culprits)
    share += SourceKeys(culprit.source.names()).family == family ? culprit.share : 0;
  return share < kLeastShare;
}

/// Whether the first culprit's requests, whenever they were sent, were still under way for most of
/// the step. One step alone may then look like a slow drive.
bool still_loads(const FoundEpisode& so_far, StepSpan step) {
  if (so_far.episode.cause != Cause::load || so_far.episode.culprits.empty()) return false;
  const SourceKeys keys(so_far.episode.culprits.front().source.names());
  const SliceRef slice = window_of(step, so_far.device).front();
  Load load;
  for (const SourceRow& row : slice->rows) {
    if (SourceKeys(row.source.names()).process_at_kind == keys.process_at_kind) load.add(row, 1);
  }
  return load.busy >= slice->seconds() / 2;
}

/// Of two devices' diagnoses of one harm, the greater is given.
auto merit_of(const Episode& episode, bool is_volume, bool spans_disks) {
  const bool has_load = !episode.culprits.empty();
  // A load is seen whole on an array, and a slow member only on itself.
  const bool is_known = episode.cause != Cause::unknown;
  const bool is_right_level = is_volume == (spans_disks && (has_load || is_plain(episode.cause)));
  return std::tuple(is_known, has_load, is_known && is_right_level, episode.requests.added_ns());
}

Throughput least_throughput(const Window& window) {
  Throughput least{HUGE_VAL, HUGE_VAL};
  for (const SliceRef& slice : window) {
    Load load;
    for (const SourceRow& row : slice->rows) {
      if (row.op == Op::read || row.op == Op::write) load.add(row, 1 / slice->seconds());
    }
    least = {std::min(least.bytes, load.bytes), std::min(least.requests, load.requests)};
  }
  return least;
}

}  // namespace

const UsualLoad& PlaceFinder::Calm::load_of(const std::string& device) {
  const auto found = loads.find(device);
  return found != loads.end() ? found->second
                              : loads.try_emplace(device, window_of(steps, device)).first->second;
}

// A load may have set in during the latest steps, without harm as yet.
const std::shared_ptr<PlaceFinder::Calm>& PlaceFinder::calm() {
  if (!calm_) {
    const auto kept = std::max(std::ssize(unharmed_) - std::ptrdiff_t{kLeadSteps},
                               std::min<std::ptrdiff_t>(std::ssize(unharmed_), 1));
    calm_ = std::make_shared<Calm>(Calm{{unharmed_.begin(), unharmed_.begin() + kept}});
  }
  return calm_;
}

std::vector<Loss> PlaceFinder::measure(const Step& step, Habits& habits) {
  const std::string& device = step.devices.front().name;
  std::optional<OwnLoad> own_load;
  const auto own_growth = [&](const Source& source, WaitReason sort, bool is_habit) {
    if (!own_load) {
      const Steps latest(
          recent_.end() - std::min<std::ptrdiff_t>(std::ssize(recent_), kLeadSteps + 1),
          recent_.end());
      std::vector<const WaitRow*> waits;
      add_waits(latest, waits);
      own_load.emplace(window_of(latest, device), calm()->load_of(device), waits);
    }
    return own_load->growth_of(source, sort, is_habit);
  };
  double slowest_ns = 0;
  for (const DeviceSlice& each : step.devices)
    slowest_ns = std::max<double>(slowest_ns, each.slice ? each.slice->slowest_ns : 0);
  const SliceRef& slice = step.devices.front().slice;
  return habits.measure(step.waits, {step, slice ? slice->rows : std::span<const SourceRow>(),
                                     slowest_ns, ongoing_.has_value(), own_growth});
}

void PlaceFinder::add(Step step, EpisodeNews& news) {
  const auto latest = std::make_shared<Step>(std::move(step));
  recent_.push_back(latest);
  if (recent_.size() > kCalmSteps + kLeadSteps) recent_.pop_front();
  if (latest->freezer) std::tie(freezer_, frozen_ns_) = std::pair(latest->freezer, latest->end_ns);
  if (!run_ && latest->end_ns - frozen_ns_ > kLongestFreezeNs) freezer_ = {};
  latest->losses = measure(*latest, habits_);
  if (counts(*latest)) {
    former_.reset();
    pass_harmed(latest, news);
  } else {
    if (run_ && former_)
      run_->became_usual |= std::ranges::any_of(measure(*latest, *former_), &Loss::is_clear);
    pass_unharmed(latest, news);
  }
  harmed_for_ = run_ ? harmed_for_ + 1 : 0;
  if (!run_) former_.reset();
  // Each episode has its minute, unless they follow each other without end.
  if (!run_ || run_->end_ns != latest->end_ns || harmed_for_ < kStepsToBecomeUsual ||
      (run_->steps.size() < kStepsToBecomeUsual && harmed_for_ < 3 * kStepsToBecomeUsual))
    return;
  harmed_for_ = 0;
  former_ = habits_;
  habits_.adopt_recent();
  unharmed_ = recent_;
  calm_ = nullptr;
}

// What is mild only counts next to what is clear, and of a size with it.
bool PlaceFinder::counts(const Step& step) const {
  constexpr double kLeastShareOfMean = 0.1;
  if (step.losses.empty()) return false;
  if (!run_) return has_clear_loss(step);
  if (has_clear_loss(step)) return true;
  return (pending_.empty() || rival_) &&
         lost_in(step) >= kLeastShareOfMean * run_->harm.ns() / run_->harm.slices();
}

void PlaceFinder::pass_unharmed(const StepRef& step, EpisodeNews& news) {
  if (!run_) return learn(step);
  if (std::exchange(rival_, std::nullopt)) extend(*run_, std::exchange(pending_, {}));
  pending_.push_back(step);
  if (pending_.size() >= kStepsToEnd) return interrupt(news);
  announce(news);
}

void PlaceFinder::pass_harmed(const StepRef& step, EpisodeNews& news) {
  if (!run_) {
    std::size_t count = 1;
    while (count < std::min(kStepsToEnd, recent_.size()) &&
           recent_[recent_.size() - 1 - count]->start_ns >= last_end_ns_ &&
           lost_in(*recent_[recent_.size() - 1 - count]) >= lost_in(*step) / 20)
      ++count;
    run_ = run_of_latest(count);
    return announce(news);
  }
  Run alone = run_of_latest(1);
  const Episode& next = alone.found.episode;
  const Episode& so_far = run_->found.episode;
  if (!has_other_cause(so_far, next) ||
      (broadly(next.cause) == Cause::drive && still_loads(run_->found, {&step, 1}))) {
    rival_.reset();
    pending_.push_back(step);
    extend(*run_, std::exchange(pending_, {}));
  } else if (is_plain(next.cause)) {
    interrupt(news);
    run_ = std::move(alone);
  } else if (!rival_ || has_other_cause(*rival_, next)) {
    if (rival_) extend(*run_, std::exchange(pending_, {}));
    rival_ = next;
    pending_.push_back(step);
  } else {
    // A first step often has too little of the evidence.
    const bool was_only_a_start = pending_.size() == 1 && !is_plain(so_far.cause) &&
                                  (run_->harm.slices() == 1 || so_far.cause == Cause::unknown);
    rival_.reset();
    if (was_only_a_start) {
      pending_.push_back(step);
      extend(*run_, std::exchange(pending_, {}));
    } else {
      pending_.clear();
      end_run(news);
      run_ = run_of_latest(2);
    }
  }
  announce(news);
}

PlaceFinder::Run PlaceFinder::run_of_latest(std::size_t count) {
  const auto first = recent_.end() - static_cast<std::ptrdiff_t>(count);
  Run run{TimeSpan(**first), calm()};
  run.lead.assign(first - std::min<std::ptrdiff_t>(first - recent_.begin(), kLeadSteps), first);
  extend(run, Steps(first, recent_.end()));
  return run;
}

void PlaceFinder::extend(Run& run, std::span<const StepRef> steps) const {
  for (const StepRef& step : steps) {
    run.harm.add(step->losses);
    run.end_ns = step->end_ns;
    if (run.steps.size() < kMostStepsOfEvidence) run.steps.push_back(step);
  }
  run.found = diagnosis_of(run);
}

FoundEpisode PlaceFinder::diagnosis_of(const Run& run) const {
  std::vector<const WaitRow*> waits;
  add_waits(run.lead, waits);
  add_waits(run.steps, waits);
  const std::vector<DeviceSlice>& devices = run.steps.back()->devices;
  const bool spans_disks = devices.front().disks.size() > 1;
  std::optional<FoundEpisode> best;
  bool best_is_volume = false;
  for (const DeviceSlice& device : devices) {
    const bool is_volume = !device.disks.empty();
    if (is_volume && device.name != run.harm.device()) continue;
    Episode episode =
        diagnose(run.harm, {run.calm->load_of(device.name), window_of(run.lead, device.name),
                            window_of(run.steps, device.name), waits, freezer_});
    if (is_volume && episode.cause == Cause::drive) episode.cause = Cause::unknown;
    if (best && merit_of(episode, is_volume, spans_disks) <=
                    merit_of(best->episode, best_is_volume, spans_disks))
      continue;
    best = {device.name, std::move(episode)};
    best_is_volume = is_volume;
  }
  Episode& episode = best.value().episode;
  static_cast<TimeSpan&>(episode) = run;
  episode.basis = basis_;
  // A request's time counts only when it ends.
  const Step& first = *run.steps.front();
  const double longest_ns = std::ranges::max(first.losses, {}, &Loss::longest_ns).longest_ns;
  const std::int64_t step_ns = first.end_ns - first.start_ns;
  const auto earlier = static_cast<std::int64_t>(
      std::clamp((longest_ns - 1) / static_cast<double>(step_ns), 0.0, 1e5));
  episode.start_ns =
      std::min(run.start_ns, std::max(run.start_ns - earlier * step_ns, last_end_ns_));
  return std::move(*best);
}

void PlaceFinder::announce(EpisodeNews& news) {
  // A trace's last step may be cut short.
  const double step_s = std::max(recent_.front()->seconds(), recent_.back()->seconds());
  if (!run_ || !run_->harm.is_clear() || run_->harm.ns() < kLeastHarm * 1e9 * step_s) return;
  const bool is_new = !ongoing_;
  ongoing_ = run_->found;
  ongoing_->episode.ongoing = true;
  if (is_new) news.begun.push_back(*ongoing_);
}

void PlaceFinder::end_run(EpisodeNews& news) {
  announce(news);
  if (std::optional<FoundEpisode> found = std::exchange(ongoing_, std::nullopt)) {
    Episode& episode = found->episode;
    episode.ongoing = false;
    episode.became_usual = run_->became_usual;
    last_end_ns_ = episode.end_ns;
    if (episode.cause == Cause::freeze) freezer_ = {};
    news.ended.push_back(std::move(*found));
  }
  run_.reset();
}

void PlaceFinder::interrupt(EpisodeNews& news) {
  if (!run_) return;
  if (std::exchange(rival_, std::nullopt)) extend(*run_, std::exchange(pending_, {}));
  end_run(news);
  for (const StepRef& step : std::exchange(pending_, {})) learn(step);
}

void PlaceFinder::learn(const StepRef& step) {
  unharmed_.push_back(step);
  if (unharmed_.size() > kCalmSteps + kLeadSteps) unharmed_.pop_front();
  calm_ = nullptr;
  if (unharmed_.size() <= kLeadSteps || step != recent_.back() || step->waits.empty()) return;
  const Steps latest(unharmed_.end() - kLeadSteps - 1, unharmed_.end());
  if (std::ranges::all_of(latest, [](const StepRef& each) { return each->losses.empty(); }))
    habits_.note_carried(least_throughput(window_of(latest, step->devices.front().name)));
}

}  // namespace flashcast::history
