#include "daemon/stages/streams/stream_advice.h"

#include <bit>
#include <nlohmann/json.hpp>
#include <numeric>

#include "agent/devices/device_graph.h"
#include "base/process/log.h"
#include "base/text.h"
#include "daemon/stages/history/settings.h"

namespace flashcast {
namespace {

using streams::AdviceState;

std::uint64_t pages_in(std::uint64_t bytes) {
  return (bytes + streams::kPageBytes - 1) / streams::kPageBytes;
}

/// A trace does not tell its drive's size, so that is taken to be an eighth more than it has
/// reached.
std::uint64_t capacity_of(const Disk& disk, std::uint64_t end_byte) {
  constexpr std::uint64_t kSmallest = std::uint64_t{64} << 20;
  return disk.capacity_bytes > 0 ? disk.capacity_bytes
                                 : std::max(end_byte + end_byte / 8 / 4096 * 4096, kSmallest);
}

}  // namespace

StreamAdvice::StreamAdvice(StageContext& context, std::unique_ptr<streams::DiskTags> tags,
                           const streams::ReportedShape& from_sysfs)
    : context_(context),
      disk_(context.disk),
      clock_(context.clock()),
      disk_tags_(std::move(tags)),
      kinds_(context.feed.names()),
      sysfs_shape_(from_sysfs),
      free_share_errand_(*context.services.readings),
      runner_(*context.services.trials, clock_, settings().cpu_budget,
              [this](streams::Verdict verdict) {
                adopt(std::move(verdict));
                // Now, or on a busy device the next job would always come first.
                if (!runner_.guarded()->retired) store_.poll();
              }),
      store_(disk_.name, context.state, runner_, *context.services.trials, clock_),
      batch_started_ns_(clock_.now_ns()) {
  if (context.is_lean() || !settings().advises()) return;
  table_.emplace(context.config->runtime_dir, disk_.name, clock_, *context.services.files);
  if (disk_tags_) tags_.emplace(*disk_tags_);
  std::unique_ptr<AdviceState> state = context.state.load_streams();
  note_shape(state ? state->reported : streams::ReportedShape());
  if (!state) return;
  if (state->wanted == settings().policy.fitted_to(state->drive) &&
      (disk_.capacity_bytes == 0 || state->drive.pages == pages_in(disk_.capacity_bytes))) {
    start(std::move(state));
    reshape();
  } else {
    log::info("{}: the drive's size or the stream policy has changed, so the trials start anew",
              disk_.name);
  }
}

void StreamAdvice::note_shape(const streams::ReportedShape& from_logs) {
  reported_ = logged_shape_ = from_logs;
  if (sysfs_shape_.unit_bytes > 0) reported_.unit_bytes = sysfs_shape_.unit_bytes;
  if (sysfs_shape_.handles > 0) reported_.handles = sysfs_shape_.handles;
}

void StreamAdvice::reshape() {
  state_->reported = logged_shape_;
  const streams::FlashGeometry drive = shape().drive;
  if (drive == state_->drive || runner_.is_busy()) return;
  const std::shared_ptr<TrialRunner::Guarded> guarded = runner_.guarded();
  const std::unique_lock lock(guarded->mutex, std::try_to_lock);
  if (!lock) return;
  log::info("{}: the trials go on with {} streams and erase units of {}", disk_.name, drive.streams,
            format_size(static_cast<double>(drive.block_pages * streams::kPageBytes)));
  state_->wanted = settings().policy;
  start(std::make_unique<AdviceState>(drive, std::move(*state_)));
  store_.note_change();
}

void StreamAdvice::start(std::unique_ptr<AdviceState> state) {
  state_ = std::move(state);
  state_->reported = logged_shape_;
  state_->stores_names = context_.settings<HistorySettings>().saves;
  state_->trials->weigh(settings().weights);
  runner_.start(state_->trials);
  store_.keep(*state_);
  note_names();
  requests_.clear();
  table_->reset();
  if (const auto rounding = settings().policy.rounding_on(state_->drive))
    log::info("{}: {}", disk_.name, *rounding);
  if (!tags_) return;
  tags_->reset();
  tags_->follow(*state_);
}

std::vector<std::string> StreamAdvice::warnings() const {
  if (!state_) return {};
  std::vector<std::string> all = shape().warnings;
  if (const auto rounding = settings().policy.rounding_on(state_->drive)) all.push_back(*rounding);
  const streams::Verdict& verdict = state_->advisor.verdict();
  if (const auto rounding =
          streams::PolicySpec::parse(verdict.chosen().spec.name()).rounding_on(state_->drive);
      rounding && settings().policy.is(streams::PolicyKind::Role::chooser))
    all.push_back(*rounding);
  if (verdict.few_files) all.push_back(*verdict.few_files);
  // Each page that is left out makes others seem to live longer.
  const double tried_pages = verdict.drive_writes * static_cast<double>(state_->drive.pages) /
                             static_cast<double>(state_->advisor.one_in());
  if (10 * static_cast<double>(skipped_pages()) > tried_pages)
    all.emplace_back(
        "the trials had no time for over a tenth of their writes; raise streams.cpu_budget");
  return all;
}

std::vector<std::string> StreamAdvice::barred() const {
  std::vector<std::string> names = state_->reality.barred();
  for (const streams::PolicyKind& kind : streams::policy_kinds()) {
    if (tags_ && kind.role == streams::PolicyKind::Role::policy && !kind.can_be_tagged())
      names.push_back(kind.name);
  }
  return names;
}

bool StreamAdvice::follows_every_write() const {
  const streams::Verdict& verdict = state_->advisor.verdict();
  return verdict.choice != 0 && !verdict.chosen().spec.kind->needs_sources;
}

void StreamAdvice::observe(std::span<const Event> events) {
  if (!enabled()) return;
  requests_.clear();
  for (const Event& event : events) {
    if (const auto* issue = std::get_if<Issue>(&event)) {
      if (issue->request.op != Op::read)
        queue({issue->request, 0, issue->source, issue->read_age_ns});
    } else if (const auto* sampled = std::get_if<SampledWrite>(&event)) {
      queue(*sampled);
    }
  }
  // The tables are far larger than any cache.
  constexpr std::size_t kAhead = 8;
  std::uint64_t unfollowed = 0;
  for (std::size_t i = 0; i < requests_.size(); ++i) {
    const auto& [request, pages_between] = requests_[i];
    if (is_swamped()) {
      unfollowed += pages_between + (request.op == Op::write ? request.pages : 0);
      continue;
    }
    if (i + kAhead < requests_.size()) state_->advisor.prefetch(requests_[i + kAhead].first.page);
    state_->tracker.skip(pages_between);
    follow(request);
  }
  note_unfollowed(unfollowed);
}

void StreamAdvice::queue(const SampledWrite& write) {
  const auto& [whole, pages_between, source, read_age_ns] = write;
  std::string& why_no_ages = context_.results.why_no_read_ages;
  if (read_age_ns >= 0 && !context_.is_live()) why_no_ages.clear();
  std::optional<streams::PageRequest> request = streams::in_pages(whole);
  // Where hints are our own tags, they say nothing new.
  const unsigned hint = tags_ && disk_tags_->as_hints() ? 0 : whole.hint();
  // The probes give ages for every drive, as long as any one wants them.
  if (request && request->op == Op::write)
    request->source = kinds_.of(source, hint, why_no_ages.empty() ? read_age_ns : -1);
  if (request && (state_ || request->op == Op::write) && make_room_for(*request))
    requests_.emplace_back(*request, pages_between);
}

void StreamAdvice::note_unfollowed(std::uint64_t pages) {
  if (!state_ || pages == 0) return;
  unfollowed_pages_ += pages;
  state_->unfollowed_pages += pages;
  skipped_pages_ += unfollowed_pages_ / state_->advisor.one_in();
  unfollowed_pages_ %= state_->advisor.one_in();
}

void StreamAdvice::count() {
  const Counters& counters = context_.counters;
  note_unfollowed(counters.unsampled_pages -
                  std::exchange(unsampled_pages_, counters.unsampled_pages));
  const CarriedStreams before = std::exchange(carried_, counters.carried);
  const auto grown = [](const auto& now, const auto& then, std::size_t from) {
    return static_cast<double>(std::accumulate(now.begin() + from, now.end(), 0UL) -
                               std::accumulate(then.begin() + from, then.end(), 0UL));
  };
  const double bytes = grown(carried_.by_stream, before.by_stream, 0);
  written_ |= bytes > 0;
  if (!state_) return;
  // The NVMe driver passes no lifetime hint on, and the first two hints say nothing.
  const double hinted =
      disk_.name.starts_with("nvme") ? 0 : grown(carried_.by_hint, before.by_hint, 2);
  const double tagged = std::max(hinted, grown(carried_.by_stream, before.by_stream, 1));
  state_->reality.note_write(tagged, true);
  state_->reality.note_write(std::max(bytes - tagged, 0.0), false);
}

void StreamAdvice::ask(EventDemand& demand) {
  if (!enabled() || (state_ && is_swamped())) return;
  // The table must have every chunk's history as soon as a reader opens it.
  demand.writes = !state_ || follows_every_write() ? AddressFilter{.one_in = 1}
                                                   : state_->advisor.filter_for_trials();
}

bool StreamAdvice::is_swamped() const { return runner_.is_full() && !follows_every_write(); }

bool StreamAdvice::make_room_for(const streams::PageRequest& request) {
  const std::uint64_t end = request.page + request.pages;
  if (end > streams::kMostPages || request.pages > streams::PageRun::kMostPages) return false;
  if (!state_ || end > state_->drive.pages) {
    // A drive can grow, and the kernel lets a passthrough write go anywhere.
    const std::uint64_t pages = pages_in(capacity_of(disk_, end * streams::kPageBytes));
    if (end > pages) return false;
    state_.reset();
    start(std::make_unique<AdviceState>(shape_of(std::min(pages, streams::kMostPages)).drive,
                                        settings().policy));
  }
  return true;
}

void StreamAdvice::follow(const streams::PageRequest& request) {
  if (request.op == Op::write) {
    state_->advisor.follow(state_->tracker.add(request));
  } else {
    state_->advisor.discard(
        {request.page, static_cast<std::uint32_t>(request.pages), streams::PageRun::kDiscard});
  }
  table_->update(*state_, request.page, request.pages);
  if (tags_ && request.op == Op::write) tags_->update(*state_, request.page, request.pages);
  if (state_->advisor.batch_is_full()) pass_batch_on();
}

void StreamAdvice::pass_batch_on() {
  batch_started_ns_ = clock_.now_ns();
  streams::TrialBatch batch = state_->advisor.take_batch();
  batch.free_share = free_share_;
  runner_.add(std::move(batch));
  if (runner_.can_dispatch()) runner_.dispatch(barred());
}

void StreamAdvice::refresh(const Poll& /*poll*/) {
  if (std::exchange(news_, false)) announce();
  if (!enabled()) return;
  table_->refresh(state_.get());
  store_.poll();
  if (runner_.can_dispatch()) runner_.dispatch(barred());
}

void StreamAdvice::adopt(streams::Verdict verdict) {
  const bool switched = verdict.switches != state_->advisor.verdict().switches;
  if (verdict.map && verdict.map != state_->advisor.verdict().map) {
    kinds_.name_rows(*verdict.map, state_->names);
    note_names();
  }
  state_->advisor.adopt(std::move(verdict));
  if (tags_) tags_->follow(*state_);
  if (!switched) return;
  news_ = true;
  store_.note_change();
  const streams::Verdict& now = state_->advisor.verdict();
  if (now.choice == 0) {
    log::info("{}: no streams are advised any more", disk_.name);
  } else if (now.expected_gain() < 0.005) {
    log::info(
        "{}: streams are advised by {} ({}), on trust: its writes' lives differ, but the "
        "simulation shows no gain yet",
        disk_.name, now.chosen().spec.name(), now.chosen().spec.parameters_text());
  } else {
    log::info(
        "{}: streams are advised by {} ({}); in simulation that has saved {:.0f}% of the flash's "
        "writes so far",
        disk_.name, now.chosen().spec.name(), now.chosen().spec.parameters_text(),
        100 * now.expected_gain());
  }
}

void StreamAdvice::note_names() {
  if (!row_names_ || *row_names_ != state_->names)
    row_names_ = std::make_shared<const std::map<std::uint32_t, std::string>>(state_->names);
}

void StreamAdvice::read_free_share() {
  constexpr std::int64_t kFreeShareEveryNs = 10'000'000'000;
  if (!context_.is_live() || clock_.now_ns() < free_share_due_ns_) return;
  free_share_due_ns_ = clock_.now_ns() + kFreeShareEveryNs;
  free_share_errand_.run(
      [disk = disk_]() -> std::optional<double> {
        const std::optional<FileSystemSpace> space = DeviceGraph().space_on(disk);
        if (!space) return std::nullopt;
        // A file system over several disks is larger than this one.
        return (space->whole_bytes - space->used_bytes) /
               std::max(space->whole_bytes, static_cast<double>(disk.capacity_bytes));
      },
      [this](std::optional<double> share) { free_share_ = share; });
}

void StreamAdvice::tick() {
  const std::optional<Wear>& wear = context_.results.wear;
  const bool written = std::exchange(written_, false);
  runner_.earn(settings().cpu_budget, written);
  if (!state_) return;
  if (written) read_free_share();
  if (wear && wear->shape != logged_shape_) note_shape(wear->shape);
  state_->stores_names = context_.settings<HistorySettings>().saves;
  reshape();
  if (tags_) tags_->sweep(*state_);
  if (wear && wear->media_bytes > 0) check_against(*wear);
  if (clock_.now_ns() - batch_started_ns_ >= settings().longest_batch.count()) pass_batch_on();
  store_.tick();
}

void StreamAdvice::check_against(const Wear& wear) {
  const std::string& policy = state_->advisor.choice()->name();
  if (!state_->reality.add({wear.host_bytes, wear.media_bytes, wear.unit_bytes}, policy)) return;
  log::warning(
      "{}: by its own logs the drive writes more under {} than without streams: {:.2f} "
      "times the host's writes against {:.2f}",
      disk_.name, policy, state_->reality.latest().value_or(0),
      state_->reality.without_streams().value_or(0));
  news_ = true;
  store_.note_change();
}

std::shared_ptr<StreamReport> StreamAdvice::report() const {
  auto report = std::make_shared<StreamReport>();
  report->enabled = enabled();
  report->carried = context_.counters.carried;
  report->wear = context_.results.wear;
  report->skipped_pages = skipped_pages();
  report->cpu_seconds = runner_.cpu_seconds();
  report->warnings = warnings();
  if (tags_)
    report->tagging = {disk_tags_->as_hints(), disk_tags_->is_dry_run(),
                       disk_tags_->dry_run_bytes()};
  if (!state_) return report;
  report->verdict = state_->advisor.verdict();
  if (report->verdict.worth)
    report->verdict.worth->why_no_read_ages = context_.results.why_no_read_ages;
  if (report->verdict.chosen().map == report->verdict.map && report->verdict.map)
    report->row_names = row_names_;
  report->drive = {state_->drive, shape().unit_from, state_->reality};
  if (const double days = static_cast<double>(state_->tracker.time_ns()) / 86'400e9; days > 0) {
    report->drive->drive_writes_per_day =
        static_cast<double>(state_->tracker.clock() + state_->unfollowed_pages) /
        static_cast<double>(state_->drive.pages) / days;
  }
  return report;
}

void StreamAdvice::announce() {
  if (context_.topics.has_subscriber("streams"))
    context_.topics.publish("streams", report()->streams_json());
}

void StreamAdvice::describe(DeviceSnapshot& snapshot) const {
  if (table_) snapshot.add_problem(table_->problem());
  store_.save().describe(snapshot);
  snapshot.parts.push_back(report());
}

void StreamAdvice::close() {
  if (tags_) tags_->reset();
  tags_.reset();
  if (!state_) return;
  if (!runner_.stop())
    log::warning("{}: the stream trials are busy, so their state stays as it was last saved",
                 disk_.name);
  store_.close();
}

}  // namespace flashcast
