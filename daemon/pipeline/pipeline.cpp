#include "daemon/pipeline/pipeline.h"

#include <utility>

#include "agent/capture/channel.h"
#include "agent/record/rolling_files.h"
#include "base/process/log.h"

namespace flashcast {
namespace {

constexpr double kNearlyFull = 0.75;
constexpr std::int64_t kSaveReferenceEveryNs = 60'000'000'000;
constexpr std::size_t kEventsPerPoll = 4096;
constexpr std::size_t kMostUnnamedSources = 2048;
constexpr std::chrono::milliseconds kUnreadForecastInterval{100};

Predictor restore_predictor(DriveState& state, const Config& config,
                            const LearningSettings& settings) {
  std::optional<LatencyModel> stored = state.load_model();
  if (!stored) stored = config.first_model;
  Predictor predictor(columns_for(settings, stored ? &*stored : nullptr), settings.sample_rows);
  if (stored)
    predictor.set_model(std::make_shared<BoundModel>(std::move(*stored), predictor.columns()));
  return predictor;
}

}  // namespace

Pipeline::Pipeline(Disk disk, std::unique_ptr<EventSource> source, const Config& config,
                   PipelineServices services, MemoryTier tier)
    : disk_(std::move(disk)),
      source_(std::move(source)),
      config_(config),
      memory_(config, tier),
      state_(config.state_dir, disk_.identity),
      services_(std::move(services)),
      topics_(services_.messages, disk_.name),
      predictor_(restore_predictor(state_, config, memory_.learning)),
      retrainer_(disk_.name, memory_.learning, predictor_, state_, *services_.jobs,
                 services_.clock),
      detector_(state_.load_reference().value_or(LoadReference())),
      reference_save_(disk_.name, *services_.jobs, services_.clock,
                      [this] {
                        return [state = state_, reference = detector_.reference()] {
                          state.save(reference);
                        };
                      }),
      forecast_(config.runtime_dir, disk_.name, services_.clock),
      streams_(disk_, *source_, config, state_, *services_.stream_jobs, services_.clock,
               !is_lean()),
      account_(disk_, config, state_, *services_.jobs, services_.clock),
      history_(disk_.name, config, state_, *services_.jobs, services_.clock, memory_.history_bytes),
      schedule_(Channel::capacity_of(memory_.ring_bytes)),
      interval_start_ns_(services_.clock.now_ns()),
      reference_saved_ns_(interval_start_ns_) {
  last_.ended_unix_s = services_.clock.unix_s();
  if (config.recording_bytes == 0) return;
  const auto files = std::make_shared<RollingFiles>(state_.recording_folder(), subject_of(disk_),
                                                    config.recording_bytes);
  recorder_.emplace([files](std::string_view frame) { files->append(frame); }, files->block_rows(),
                    [this](SourceKey key) { return source_->source_named(key); });
}

void Pipeline::poll() {
  services_.jobs->deliver();
  services_.stream_jobs->deliver();
  watched_ = topics_.has_request_subscriber() || has_reader_;
  auto backlog = EventSource::Backlog::waiting;
  std::size_t events = 0;
  while (backlog == EventSource::Backlog::waiting && events < kEventsPerPoll) {
    backlog = source_->drain(events_);
    events += events_.size();
    process();
  }
  steer();
  if (events > 0) backlog = std::max(backlog, EventSource::Backlog::soon);
  const std::int64_t now = source_->now_ns();
  forecast_.refresh(predictor_, now, stall_.stalled_ns(now), backlog != EventSource::Backlog::none,
                    has_reader_ ? config_.poll_interval : kUnreadForecastInterval);
  streams_.refresh();

  reschedule(backlog);
}

void Pipeline::reschedule(EventSource::Backlog backlog) {
  schedule_.note(services_.clock.now_ns(), backlog, watched_, config_.poll_interval.count());
  if (const auto run_ns = budget_.next_run_ns(); run_ns && !needs_all()) schedule_.come_by(*run_ns);
  source_->wake_at(schedule_.wake_at());
}

void Pipeline::catch_up() {
  const std::int64_t start_ns = services_.clock.cpu_ns();
  if (source_->runs_ahead()) poll();
  source_->update_counters();
  take_counters();
  charge(services_.clock.cpu_ns() - start_ns);
  add_to_totals();
}

void Pipeline::charge(std::int64_t cpu_ns) {
  cpu_ns_ += cpu_ns;
  budget_.charge(cpu_ns);
}

void Pipeline::process() {
  if (events_.empty()) return;
  predict();
  stall_.observe(events_, predictor_.in_flight().count());
  if (recorder_) recorder_->add(events_);
  streams_.observe(events_);
  account_.observe(events_);
  events_.clear();
  forecast_.note(predictor_.predictions());
  source_->counters().interval.add(predictor_.outcomes());
  // A fast replay can bring more sources in a second than it remembers the names of.
  if (source_->counters().by_source.size() > kMostUnnamedSources) take_sources();
  if (config_.alerts) {
    detector_.set_tolerance(config_.alert_tolerance);
    alert_news_ |= detector_.observe(predictor_.outcomes());
  }
}

bool Pipeline::can_afford_predicting() {
  return budget_.allows(services_.clock.now_ns(),
                        watched_ ? config_.cpu_budget : config_.unwatched_cpu_budget,
                        source_->fill() > kNearlyFull);
}

void Pipeline::steer() {
  using Requests = EventDemand::Requests;
  const Requests requests =
      needs_all() ? Requests::all : (can_afford_predicting() ? Requests::for_now : Requests::none);
  if (!source_->demand({requests, streams_.wanted_writes()}, events_)) return;
  process();
  const PerOp<std::uint64_t> unreported = source_->unreported();
  predictor_.note_unreported(unreported);
  if (std::exchange(unreported_at_run_, sum_of(unreported)) != sum_of(unreported))
    predictor_.start_run(source_->now_ns());
}

void Pipeline::take_counters() {
  Counters& counters = source_->counters();
  predictor_.note_unreported(counters.requests.unreported);
  streams_.note(counters);
  for (const UnreportedLoad& load : counters.unreported) account_.add(load);
  counters.unreported.clear();
  take_sources();
}

void Pipeline::take_sources() {
  history_.take(source_->counters().by_source,
                [this](SourceKey key) { return source_->source_named(key); });
}

void Pipeline::predict() {
  if (!needs_all() || can_afford_predicting()) {
    predictor_.process(events_);
    budget_.count(predictor_.predictions().size());
  } else {
    predictor_.pass_over(events_);
    if (watched_ && !std::exchange(said_sampling_, true)) {
      log::info(
          "{}: while there is no time for every request, a sample is predicted; see cpu.budget",
          disk_.name);
    }
  }
  topics_.publish(predictor_);
}

void Pipeline::tick(const ProcessorWaits& waits) {
  const std::int64_t start_ns = services_.clock.cpu_ns();
  source_->inspect(events_);
  if (!events_.empty()) reschedule(EventSource::Backlog::soon);
  process();
  take_counters();
  charge(services_.clock.cpu_ns() - start_ns);
  read_wear();
  streams_.tick(wear_);
  account_.tick(predictor_, source_->now_ns());
  alert_news_ |= detector_.expire(source_->now_ns());
  retrainer_.tick();
  save_reference_if_due();
  if (recorder_) recorder_->flush(source_->health().dropped);

  const bool was_dropping = last_.dropped > 0;
  close_interval();
  history_.tick(last_.stats.by_op, detector_.take_judgement(), waits);
  if (stall_.is_hung() != std::exchange(said_hung_, stall_.is_hung())) {
    log::warning("{}: the drive {}", disk_.name,
                 said_hung_ ? "has stopped answering" : "answers again");
  }
  if (last_.dropped > 0 && !was_dropping) {
    log::warning("{}: the ring buffer overran, and {} events were lost; raise {}", disk_.name,
                 last_.dropped, is_lean() ? "the daemon's memory limit" : "capture.ring_size");
  }
}

void Pipeline::add_to_totals() {
  IntervalStats& current = source_->counters().interval;
  for (const Op op : kPredictedOps) {
    totals_[op].add(current.by_op[op]);
    totalled_[op].merge(std::exchange(current.by_op[op], {}));
  }
}

void Pipeline::close_interval() {
  const auto growth = [](auto& before, auto now) { return now - std::exchange(before, now); };
  add_to_totals();
  IntervalStats& current = source_->counters().interval;
  current.by_op = std::exchange(totalled_, {});
  last_ = {std::exchange(current, {}),
           services_.clock.unix_s(),
           static_cast<double>(growth(interval_start_ns_, services_.clock.now_ns())) / 1e9,
           growth(before_.dropped, source_->health().dropped),
           growth(before_.unmatched, unmatched()),
           growth(before_.unpredicted, sum_of(predictor_.unpredicted())),
           growth(before_.cpu_seconds, cpu_seconds())};
}

void Pipeline::read_wear() {
  try {
    wear_ = load_wear(config_.wear_dir, disk_);
    wear_problem_.clear();
  } catch (const Error& error) {
    wear_problem_ = error.what();
  }
}

void Pipeline::retrain() { retrainer_.retrain(); }

placement::MeasuredDrive Pipeline::measure(const NameCgroup& name_cgroup) {
  placement::MeasuredDrive drive = account_.measure(wear_, source_->now_ns(), name_cgroup);
  drive.healthy = !stall_.is_hung() &&
                  std::ranges::none_of(kPredictedOps, [&](Op op) { return alert(op).has_value(); });
  return drive;
}

void Pipeline::save_reference_if_due() {
  // Only what was learned, or the saves' own writes would keep a traced disk awake for ever.
  if (services_.clock.now_ns() - reference_saved_ns_ >= kSaveReferenceEveryNs &&
      detector_.windows_learned() != windows_saved_ && detector_.reference().known_classes() > 0) {
    reference_saved_ns_ = services_.clock.now_ns();
    windows_saved_ = detector_.windows_learned();
    reference_save_.request();
  }
  reference_save_.poll();
}

std::array<const BackgroundSave*, 5> Pipeline::saves() const {
  return {&retrainer_.save(), &reference_save_, &streams_.save(), &account_.save(),
          &history_.save()};
}

std::uint64_t Pipeline::failed_saves() const {
  std::uint64_t count = 0;
  for (const BackgroundSave* save : saves()) count += save->failures();
  return count;
}

void Pipeline::close() {
  for (const auto& jobs : {services_.jobs, services_.stream_jobs}) {
    jobs->cancel();
    jobs->deliver();
  }
  source_->close(events_);
  process();
  take_counters();
  if (recorder_) recorder_->flush(source_->health().dropped);
  retrainer_.close();
  if (detector_.reference().known_classes() > 0) reference_save_.request();
  reference_save_.close();
  streams_.close();
  account_.close();
  add_to_totals();
  history_.close(totalled_);
}

bool Pipeline::take_model_news() {
  return std::exchange(retrains_announced_, retrains().retrains()) != retrains().retrains();
}

bool Pipeline::take_alert_news() { return std::exchange(alert_news_, false); }

std::optional<Slowdown> Pipeline::alert(Op op) const {
  return config_.alerts ? detector_.alert(op) : std::nullopt;
}

std::optional<Recorder::Totals> Pipeline::recording() const {
  return recorder_ ? std::optional(recorder_->totals()) : std::nullopt;
}

std::vector<std::string> Pipeline::problems() const {
  std::vector<std::string> problems;
  if (source_->health().silent) {
    problems.emplace_back("the kernel's statistics show I/O, but the probes see none");
  }
  if (stall_.is_hung()) problems.emplace_back("the drive has stopped answering");
  if (last_.dropped > 0) problems.emplace_back("the ring buffer is overrunning");
  for (const std::string& problem : {retrains().retrain_problem, streams_.problem(),
                                     forecast_.problem(), wear_problem_, history_.problem()}) {
    if (!problem.empty()) problems.push_back(problem);
  }
  for (const BackgroundSave* save : saves()) {
    if (!save->problem().empty()) problems.push_back(save->problem());
  }
  if (const auto totals = recording(); totals && !totals->problem.empty()) {
    problems.push_back("recording: " + totals->problem);
  }
  return problems;
}

}  // namespace flashcast
