#include "daemon/streams/stream_advice.h"

#include <bit>
#include <numeric>

#include "base/process/log.h"

namespace flashcast {
namespace {

using streams::AdviceState;

std::uint64_t pages_in(std::uint64_t bytes) {
  return (bytes + streams::kPageBytes - 1) / streams::kPageBytes;
}

}  // namespace

StreamAdvice::StreamAdvice(const Disk& disk, const EventSource& source, const Config& config,
                           DriveState& stored, JobRunner& jobs, const Clock& clock)
    : disk_(disk),
      source_(source),
      config_(config),
      clock_(clock),
      runner_(jobs, clock, config.streams.cpu_budget,
              [this](streams::Verdict verdict) {
                adopt(std::move(verdict));
                // Now, or on a busy device the next job would always come first.
                if (!runner_.guarded()->retired) store_.poll();
              }),
      store_(disk.name, stored, runner_, jobs, clock),
      batch_started_ns_(clock.now_ns()) {
  if (config.streams.policy.is(streams::PolicyKind::Role::baseline)) return;
  table_.emplace(config.runtime_dir, disk.name, clock);
  std::unique_ptr<AdviceState> state = stored.load_streams();
  if (!state) return;
  const streams::FlashGeometry drive = drive_of(state->drive.pages);
  if (state->drive == drive && state->wanted == config.streams.policy.fitted_to(drive) &&
      (disk.capacity_bytes == 0 || drive.pages == pages_in(disk.capacity_bytes))) {
    start(std::move(state));
  } else {
    log::info("{}: the drive's size or the stream settings have changed, so the trials start anew",
              disk.name);
  }
}

streams::FlashGeometry StreamAdvice::drive_of(std::uint64_t pages) const {
  streams::FlashGeometry drive{pages, config_.streams.count, config_.streams.spare};
  drive.cleaning = config_.streams.cleaning;
  // A small drive gets small blocks, so that it has enough of them to behave like a real one.
  drive.block_pages = static_cast<unsigned>(
      std::clamp<std::uint64_t>(std::bit_floor(pages / 1024), 4, drive.block_pages));
  return drive;
}

void StreamAdvice::start(std::unique_ptr<AdviceState> state) {
  state_ = std::move(state);
  runner_.start(state_->trials);
  store_.keep(*state_);
  requests_.clear();
  table_->reset();
}

void StreamAdvice::observe(std::span<const Event> events) {
  if (!enabled()) return;
  requests_.clear();
  for (const Event& event : events) {
    if (const auto* issue = std::get_if<Issue>(&event)) {
      if (issue->request.op != Op::read) queue(issue->request, 0);
    } else if (const auto* sampled = std::get_if<SampledWrite>(&event)) {
      queue(sampled->request, sampled->pages_between);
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

void StreamAdvice::queue(const Request& whole, std::uint64_t pages_between) {
  const std::optional<streams::PageRequest> request = streams::in_pages(whole);
  if (request && (state_ || request->op == Op::write) && make_room_for(*request))
    requests_.emplace_back(*request, pages_between);
}

void StreamAdvice::note_unfollowed(std::uint64_t pages) {
  if (!state_ || pages == 0) return;
  unfollowed_pages_ += pages;
  skipped_pages_ += unfollowed_pages_ / state_->advisor.one_in();
  unfollowed_pages_ %= state_->advisor.one_in();
}

void StreamAdvice::note(const Counters& counters) {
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

AddressFilter StreamAdvice::wanted_writes() const {
  if (!enabled() || (state_ && is_swamped())) return {};
  // The table must have every chunk's history as soon as a reader opens it.
  if (!state_ || state_->advisor.verdict().choice != 0) return {.one_in = 1};
  return state_->advisor.filter_for_trials();
}

bool StreamAdvice::is_swamped() const {
  return runner_.is_full() && state_->advisor.verdict().choice == 0;
}

bool StreamAdvice::make_room_for(const streams::PageRequest& request) {
  const std::uint64_t end = request.page + request.pages;
  if (end > streams::kMostPages || request.pages > streams::PageRun::kMostPages) return false;
  if (!state_ || end > state_->drive.pages) {
    // A drive can grow, and the kernel lets a passthrough write go anywhere.
    const std::uint64_t pages = pages_in(source_.capacity_bytes(end * streams::kPageBytes));
    if (end > pages) return false;
    state_.reset();
    start(std::make_unique<AdviceState>(drive_of(std::min(pages, streams::kMostPages)),
                                        config_.streams.policy));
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
  if (state_->advisor.batch_is_full()) pass_batch_on();
}

void StreamAdvice::pass_batch_on() {
  batch_started_ns_ = clock_.now_ns();
  runner_.add(state_->advisor.take_batch());
  if (runner_.can_dispatch()) runner_.dispatch(state_->reality.barred());
}

void StreamAdvice::refresh() {
  if (!enabled()) return;
  table_->refresh(state_.get());
  store_.poll();
  if (runner_.can_dispatch()) runner_.dispatch(state_->reality.barred());
}

void StreamAdvice::adopt(streams::Verdict verdict) {
  const bool switched = verdict.switches != state_->advisor.verdict().switches;
  state_->advisor.adopt(std::move(verdict));
  if (!switched) return;
  news_ = true;
  store_.note_change();
  const streams::Verdict& now = state_->advisor.verdict();
  if (now.choice == 0) {
    log::info("{}: no streams are advised any more", disk_.name);
  } else {
    log::info(
        "{}: streams are advised by {} ({}); in simulation that saves {:.0f}% of the flash's "
        "writes",
        disk_.name, now.chosen().spec.name(), now.chosen().spec.parameters_text(),
        100 * now.expected_gain());
  }
}

void StreamAdvice::tick(const std::optional<Wear>& wear) {
  runner_.earn(config_.streams.cpu_budget, std::exchange(written_, false));
  if (!state_) return;
  if (wear && wear->media_bytes > 0) check_against(*wear);
  if (clock_.now_ns() - batch_started_ns_ >= config_.streams.longest_batch.count()) pass_batch_on();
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

void StreamAdvice::close() {
  if (!state_) return;
  if (!runner_.stop())
    log::warning("{}: the stream trials are busy, so their state stays as it was last saved",
                 disk_.name);
  store_.close();
}

}  // namespace flashcast
