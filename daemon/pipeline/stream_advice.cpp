#include "daemon/pipeline/stream_advice.h"

#include <bit>

#include "agent/process/clock.h"
#include "agent/process/idle_priority.h"
#include "agent/process/log.h"

namespace flashcast {
namespace {

using streams::AdviceState;

constexpr std::uint64_t kFewestPages = 16384;
constexpr std::size_t kMostWaitingRuns = 65536;
constexpr double kMostCreditSeconds = 10;  // Of the budget.
// The state is large, and saving it wears the drive too.
constexpr std::int64_t kSaveEveryNs = 3600'000'000'000;
constexpr std::uint64_t kPagesWorthSaving = std::uint64_t{1} << 20;
constexpr std::int64_t kRetrySaveNs = 60'000'000'000;

std::uint64_t pages_in(std::uint64_t bytes) {
  return (bytes + streams::kPageBytes - 1) / streams::kPageBytes;
}

/// Returns why it failed, or nothing.
std::string try_saving(const DriveState& stored, Archive& archive, streams::Trials& trials) {
  return failure_of([&] { stored.save_streams(AdviceState::finish_saving(archive, trials)); });
}

}  // namespace

StreamAdvice::StreamAdvice(const Disk& disk, const Config& config, DriveState& stored,
                           Errands& errands)
    : disk_(disk), config_(config), stored_(stored), errands_(errands), saved_ns_(monotonic_ns()) {
  if (config.streams.policy.kind == "none") return;
  table_.emplace(config.runtime_dir, disk.name);
  std::unique_ptr<AdviceState> state = stored.load_streams();
  if (!state) return;
  const streams::Drive drive = drive_of(state->drive.pages);
  if (state->drive == drive && state->wanted == config.streams.policy.fitted_to(drive) &&
      (config.replay || drive.pages == pages_in(disk.capacity_bytes))) {
    start(std::move(state));
    saved_clock_ = state_->tracker.clock();
  } else {
    log::info("{}: the drive's size or the stream settings have changed, so the trials start anew",
              disk.name);
  }
}

streams::Drive StreamAdvice::drive_of(std::uint64_t pages) const {
  streams::Drive drive{pages, config_.streams.count, config_.streams.spare};
  drive.cleaning = config_.streams.cleaning;
  // A small drive gets small blocks, so that it has enough of them to behave like a real one.
  drive.block_pages = static_cast<unsigned>(
      std::clamp<std::uint64_t>(std::bit_floor(pages / 1024), 4, drive.block_pages));
  return drive;
}

void StreamAdvice::start(std::unique_ptr<AdviceState> state) {
  if (link_) link_->retired = true;
  link_ = std::make_shared<Link>();
  state_ = std::move(state);
  requests_.clear();
  waiting_.clear();
  waiting_runs_ = saved_clock_ = 0;
  busy_ = false;
  table_->reset();
}

void StreamAdvice::observe(std::span<const Event> events) {
  requests_.clear();
  for (const Event& event : events) {
    const auto* issue = std::get_if<Issue>(&event);
    if (issue == nullptr || issue->request.op == Op::read) continue;
    const std::optional<streams::PageRequest> request = streams::in_pages(issue->request);
    if (!request) continue;
    const bool writes = request->op == Op::write;
    if (writes) {
      written_ = true;
      carried_.by_hint[issue->request.hint()] += issue->request.size;
      carried_.by_stream[issue->request.stream()] += issue->request.size;
    }
    if (!enabled() || (!state_ && !writes) || !make_room_for(*request)) continue;
    requests_.push_back(*request);
    if (writes) {
      // The NVMe driver passes no lifetime hint on.
      const bool hinted = issue->request.hint() > 1 && !disk_.name.starts_with("nvme");
      state_->reality.note_write(static_cast<double>(issue->request.size),
                                 hinted || issue->request.stream() > 0);
    }
  }
  // The tables are far larger than any cache.
  constexpr std::size_t kAhead = 8;
  for (std::size_t i = 0; i < requests_.size(); ++i) {
    if (is_swamped()) {
      if (requests_[i].op == Op::write) unfollowed_pages_ += requests_[i].pages;
      continue;
    }
    if (i + kAhead < requests_.size()) state_->advisor.prefetch(requests_[i + kAhead].page);
    follow(requests_[i]);
  }
  if (state_) {
    const std::uint64_t one_in = state_->advisor.one_in();
    skipped_pages_ += unfollowed_pages_ / one_in;
    unfollowed_pages_ %= one_in;
  }
}

bool StreamAdvice::is_swamped() const {
  return waiting_runs_ >= kMostWaitingRuns && state_->advisor.verdict().choice == 0 &&
         !config_.replay;
}

bool StreamAdvice::make_room_for(const streams::PageRequest& request) {
  const std::uint64_t end = request.page + request.pages;
  if (end > streams::kMostPages || request.pages > streams::Run::kMostPages) return false;
  if (!state_ || end > state_->drive.pages) {
    // A trace does not say how large its drive is. A drive can grow, and the kernel lets a
    // passthrough write go anywhere.
    const std::uint64_t pages =
        config_.replay
            ? std::max(end + end / 8, kFewestPages)
            : pages_in(512 * std::strtoull(DiskFinder().attribute(disk_.name, "size").c_str(),
                                           nullptr, 10));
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
        {request.page, static_cast<std::uint32_t>(request.pages), streams::Run::kDiscard});
  }
  table_->update(*state_, request.page, request.pages);
  if (state_->advisor.batch_is_full()) queue_batch();
}

void StreamAdvice::queue_batch() {
  streams::Batch batch = state_->advisor.take_batch();
  if (batch.contexts.empty()) return;
  if (config_.replay && !busy_) {
    // A replay has no host to disturb, and so misses nothing.
    state_->trials->run(batch, state_->reality.barred());
    adopt(state_->trials->verdict());
  } else if (waiting_runs_ < kMostWaitingRuns) {
    waiting_runs_ += batch.contexts.size();
    waiting_.push_back(std::move(batch));
  } else {
    for (const streams::Run& run : batch.contexts)
      skipped_pages_ += run.value == streams::Run::kDiscard ? 0 : run.pages;
  }
}

void StreamAdvice::refresh() {
  if (!enabled()) return;
  table_->refresh(state_.get());
  if (!busy_ && save_wanted_) submit_save();
  if (!busy_ && !waiting_.empty() && (credit_seconds_ > 0 || config_.replay)) submit_trials();
}

void StreamAdvice::submit_trials() {
  busy_ = true;
  auto batches = std::make_shared<std::vector<streams::Batch>>(std::exchange(waiting_, {}));
  errands_.submit(
      [this, batches, link = link_, trials = state_->trials, barred = state_->reality.barred(),
       allowed_ns = config_.replay ? 1e18 : 1e9 * credit_seconds_](const std::stop_token& stop) {
        const std::scoped_lock lock(link->trials);
        const FrequentYield yielding;
        const std::int64_t start_ns = thread_cpu_ns();
        double spent_ns = 0;
        auto next = batches->begin();
        for (; next != batches->end() && spent_ns < allowed_ns && !stop.stop_requested(); ++next) {
          trials->run(*next, barred);
          spent_ns = static_cast<double>(thread_cpu_ns() - start_ns);
        }
        std::size_t tried_runs = 0;
        for (const streams::Batch& batch : std::span(batches->begin(), next))
          tried_runs += batch.contexts.size();
        batches->erase(batches->begin(), next);
        return [this, batches, link, spent_ns, tried_runs, verdict = trials->verdict()] {
          if (link->retired) return;
          busy_ = false;
          credit_seconds_ -= spent_ns / 1e9;
          cpu_seconds_ += spent_ns / 1e9;
          waiting_runs_ -= tried_runs;
          waiting_.insert(waiting_.begin(), std::move_iterator(batches->begin()),
                          std::move_iterator(batches->end()));
          adopt(verdict);
        };
      });
}

void StreamAdvice::adopt(streams::Verdict verdict) {
  const bool switched = verdict.switches != state_->advisor.verdict().switches;
  state_->advisor.adopt(std::move(verdict));
  if (!switched) return;
  news_ = changed_ = true;
  const streams::Verdict& now = state_->advisor.verdict();
  if (now.choice == 0) {
    log::info("{}: no streams are advised any more", disk_.name);
  } else {
    log::info(
        "{}: streams are advised by {} ({}); in simulation that saves {:.0f}% of the flash's "
        "writes",
        disk_.name, now.chosen().spec.kind, now.chosen().spec.parameters_text(),
        100 * now.expected_gain());
  }
}

void StreamAdvice::tick(const std::optional<Wear>& wear) {
  const double budget = config_.streams.cpu_budget;
  // An idle host should stay so, and its backlog can wait.
  const double earned = std::exchange(written_, false) ? budget : budget / 4;
  credit_seconds_ = std::min(credit_seconds_ + earned, kMostCreditSeconds * budget);
  if (!state_) return;
  const std::string kind = state_->advisor.choice()->kind;
  if (wear && wear->media_bytes > 0 &&
      state_->reality.add({wear->host_bytes, wear->media_bytes, wear->unit_bytes}, kind)) {
    log::warning(
        "{}: by its own logs the drive writes more under {} than without streams: {:.2f} "
        "times the host's writes against {:.2f}",
        disk_.name, kind, state_->reality.latest().value_or(0),
        state_->reality.without_streams().value_or(0));
    news_ = changed_ = true;
  }
  if (!config_.replay) queue_batch();

  const std::int64_t since_ns = monotonic_ns() - saved_ns_;
  save_wanted_ |= save_problem_.empty()
                      ? changed_ || (since_ns > kSaveEveryNs &&
                                     state_->tracker.clock() - saved_clock_ > kPagesWorthSaving)
                      : since_ns > kRetrySaveNs;
}

void StreamAdvice::submit_save() {
  busy_ = true;
  changed_ = save_wanted_ = false;
  saved_ns_ = monotonic_ns();
  errands_.submit([this, archive = std::make_shared<Archive>(state_->start_saving()), link = link_,
                   trials = state_->trials, stored = stored_,
                   clock = state_->tracker.clock()](const std::stop_token&) {
    const std::scoped_lock lock(link->trials);
    // A device that has gone has saved something newer.
    return
        [this, link, clock, failure = link->retired ? "" : try_saving(stored, *archive, *trials)] {
          if (link->retired) return;
          busy_ = false;
          if (failure.empty()) saved_clock_ = clock;
          note_save(failure);
        };
  });
}

void StreamAdvice::close() {
  if (!state_) return;
  link_->retired = true;
  if (state_->tracker.clock() == saved_clock_ && !changed_ && !busy_) return;
  // On a host with no idle time, a job can hold the trials for minutes.
  const std::unique_lock lock(link_->trials, std::chrono::milliseconds(500));
  if (!lock) {
    log::warning("{}: the stream trials are busy, so their state stays as it was last saved",
                 disk_.name);
    return;
  }
  state_->advisor.adopt(state_->trials->verdict());
  Archive archive = state_->start_saving();
  note_save(try_saving(stored_, archive, *state_->trials));
}

void StreamAdvice::note_save(const std::string& failure) {
  if (!failure.empty() && save_problem_.empty())
    log::warning("{}: {}; the stream state that was saved before is intact", disk_.name, failure);
  save_problem_ = failure;
}

std::vector<std::string> StreamAdvice::problems() const {
  std::vector<std::string> problems{save_problem_, table_ ? table_->problem() : ""};
  std::erase(problems, "");
  return problems;
}

}  // namespace flashcast
