#include "daemon/pipeline/pipeline.h"

#include <utility>

#include "agent/process/clock.h"
#include "agent/process/log.h"
#include "agent/record/rolling_files.h"

namespace flashcast {
namespace {

Predictor restore_predictor(DriveState& state, const Config& config) {
  const LearningSettings& settings = config.learning;
  std::optional<LatencyModel> stored = state.load_model();
  if (!stored) stored = config.first_model;
  Predictor predictor(columns_for(settings, stored ? &*stored : nullptr), settings.sample_rows);
  if (stored)
    predictor.set_model(std::make_shared<BoundModel>(std::move(*stored), predictor.columns()));
  return predictor;
}

}  // namespace

Pipeline::Pipeline(Disk disk, std::unique_ptr<Source> source, const Config& config,
                   Publisher& publisher, Background& background)
    : disk_(std::move(disk)),
      source_(std::move(source)),
      config_(config),
      state_(config.state_dir, disk_.identity),
      topics_(publisher, disk_.name),
      predictor_(restore_predictor(state_, config)),
      retrainer_(disk_.name, config.learning, predictor_, state_, background),
      detector_(state_.load_reference().value_or(LoadReference())),
      forecast_(config.runtime_dir, disk_.name),
      streams_(disk_, config, state_, background),
      account_(disk_, config, state_, background),
      interval_start_ns_(monotonic_ns()) {
  last_.ended_unix_s = unix_seconds();
  if (config.recording_bytes == 0) return;
  const auto files = std::make_shared<RollingFiles>(state_.recording_folder(), subject_of(disk_),
                                                    config.recording_bytes);
  recorder_.emplace([files](std::string_view frame) { files->append(frame); }, files->block_rows());
}

Source::Backlog Pipeline::poll() {
  const Source::Backlog backlog = source_->drain(events_);
  process();
  const std::int64_t now = source_->now_ns();
  forecast_.refresh(predictor_, now, stall_.stalled_ns(now), backlog != Source::Backlog::none,
                    config_.poll_interval);
  streams_.refresh();
  return backlog;
}

void Pipeline::process() {
  if (events_.empty()) return;
  predictor_.process(events_);
  stall_.observe(events_, predictor_.in_flight().count());
  if (recorder_) recorder_->add(events_);
  streams_.observe(events_);
  account_.observe(events_);
  events_.clear();
  topics_.publish(predictor_);
  forecast_.note(predictor_.predictions());
  current_.add(predictor_.outcomes());
  if (config_.alerts) {
    detector_.set_tolerance(config_.alert_tolerance);
    alert_news_ |= detector_.observe(predictor_.outcomes());
  }
}

void Pipeline::tick() {
  source_->inspect(events_);
  process();
  read_wear();
  streams_.tick(wear_);
  account_.tick(predictor_, source_->now_ns());

  const std::int64_t now = monotonic_ns();
  const std::uint64_t dropped = source_->health().dropped;
  if (stall_.is_hung() != std::exchange(said_hung_, stall_.is_hung())) {
    log::warning("{}: the drive {}", disk_.name,
                 said_hung_ ? "has stopped answering" : "answers again");
  }
  if (dropped > dropped_before_ && last_.dropped == 0) {
    log::warning("{}: the ring buffer overran, and {} events were lost; raise capture.ring_size",
                 disk_.name, dropped - dropped_before_);
  }
  if (recorder_) recorder_->flush(dropped);
  for (const Op op : kPredictedOps) totals_[op].merge(current_.by_op[op]);
  last_.stats = std::exchange(current_, {});
  last_.ended_unix_s = unix_seconds();
  last_.seconds = static_cast<double>(now - std::exchange(interval_start_ns_, now)) / 1e9;
  last_.dropped = dropped - std::exchange(dropped_before_, dropped);
  last_.unmatched = unmatched() - std::exchange(unmatched_before_, unmatched());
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

placement::MeasuredDrive Pipeline::measure(CgroupNames& cgroups) {
  placement::MeasuredDrive drive = account_.measure(wear_, source_->now_ns(), cgroups);
  drive.healthy = !stall_.is_hung() &&
                  std::ranges::none_of(kPredictedOps, [&](Op op) { return alert(op).has_value(); });
  return drive;
}

void Pipeline::save() {
  // Only what was learned, or the saves' own writes would keep a traced disk awake for ever.
  const bool due =
      detector_.windows_learned() != windows_saved_ || !retrains().save_problem.empty();
  if (due && retrainer_.save(detector_.reference())) windows_saved_ = detector_.windows_learned();
}

void Pipeline::close() {
  source_->close(events_);
  process();
  if (recorder_) recorder_->flush(source_->health().dropped);
  retrainer_.save_now(detector_.reference());
  streams_.close();
  account_.close();
}

bool Pipeline::take_model_news() {
  return std::exchange(retrains_announced_, retrains().retrains()) != retrains().retrains();
}

bool Pipeline::take_alert_news() { return std::exchange(alert_news_, false); }

std::optional<Slowdown> Pipeline::alert(Op op) const {
  return config_.alerts ? detector_.alert(op) : std::nullopt;
}

LatencyStats Pipeline::totals(Op op) const {
  LatencyStats stats = totals_[op];
  stats.merge(current_.by_op[op]);
  return stats;
}

std::optional<Recorder::Totals> Pipeline::recording() const {
  return recorder_ ? std::optional(recorder_->totals()) : std::nullopt;
}

std::uint64_t Pipeline::unmatched() const {
  std::uint64_t total = 0;
  for (const Op op : kPredictedOps) total += predictor_.counts().unmatched[op];
  return total;
}

std::vector<std::string> Pipeline::problems() const {
  std::vector<std::string> problems = streams_.problems();
  if (source_->health().silent) {
    problems.emplace_back("the kernel's statistics show I/O, but the probes see none");
  }
  if (stall_.is_hung()) problems.emplace_back("the drive has stopped answering");
  if (last_.dropped > 0) problems.emplace_back("the ring buffer is overrunning");
  for (const std::string& problem : {retrains().retrain_problem, retrains().save_problem,
                                     forecast_.problem(), wear_problem_, account_.problem()}) {
    if (!problem.empty()) problems.push_back(problem);
  }
  if (const auto totals = recording(); totals && !totals->problem.empty()) {
    problems.push_back("recording: " + totals->problem);
  }
  return problems;
}

}  // namespace flashcast
