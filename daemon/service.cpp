#include "daemon/service.h"

#include <fmt/format.h>
#include <sched.h>
#include <systemd/sd-daemon.h>
#include <nlohmann/json.hpp>

#include <algorithm>
#include <csignal>
#include <cstdlib>

#include "agent/collectors/requirements.h"
#include "base/process/clock.h"
#include "base/process/log.h"
#include "daemon/configuration.h"
#include "daemon/serve/metrics.h"
#include "daemon/serve/status.h"

namespace flashcast {
namespace {

using namespace std::chrono_literals;

constexpr std::uint64_t kAnnounceEveryTicks = 10;
/// A worker that has not answered for so long is called stuck, and nothing waits for it any more.
constexpr auto kStuckAfter = 1s;

/// The likeliest mistakes are reported first, and before anything is created.
std::optional<Collectors> load_collectors(const Config& config) {
  if (config.replay) return std::nullopt;
  if (config.devices_must_exist) {
    for (const std::string& device : config.devices) std::ignore = DeviceGraph().resolve(device);
  }
  Collectors collectors(config.collectors);
  for (const CollectorHealth& health : collectors.health()) {
    if (health.state == CollectorHealth::State::failed)
      log::warning("{} will be unknown, because {}", health.name, health.why_not);
  }
  return collectors;
}

/// A capability is each thread's own, so this comes before there are others.
Stages start_and_drop_privilege(const Config& config, const std::optional<Collectors>& collectors) {
  StageHost host{config, collectors ? &*collectors : nullptr};
  Stages stages = start_stages(host);
  if (!drop_administration()) {
    const Error kept("CAP_SYS_ADMIN cannot be given up", "allow the system call capset");
    if (host.used_administration) throw Error(kept);
    log::warning("{}", kept.what());
  }
  return stages;
}

std::vector<Descriptor> claim_directories(const Config& config) {
  std::vector<Descriptor> locks;
  locks.push_back(claim_directory(config.state_dir));
  std::error_code missing;
  if (!std::filesystem::equivalent(config.state_dir, config.runtime_dir, missing)) {
    locks.push_back(claim_directory(config.runtime_dir));
  }
  return locks;
}

std::size_t usable_processors() {
  cpu_set_t allowed;
  return ::sched_getaffinity(0, sizeof(allowed), &allowed) == 0 ? CPU_COUNT(&allowed) : CPU_SETSIZE;
}

/// Does nothing unless systemd started the daemon.
void notify_systemd(const std::string& state) { sd_notify(0, state.c_str()); }

}  // namespace

Service::Service(std::function<Config()> load_config)
    : load_config_(std::move(load_config)),
      config_(load_config_()),
      workers_config_(std::make_shared<const Config>(config_)),
      collectors_(load_collectors(config_)),
      stages_(start_and_drop_privilege(config_, collectors_)),
      directory_locks_(claim_directories(config_)),
      transport_(loop_, config_.remote),
      publisher_(loop_, transport_, config_, [this] { greet(); }),
      control_(loop_, transport_, config_,
               [this](const Json& request, bool is_local) { return answer(request, is_local); }),
      readers_(loop_, config_.runtime_dir,
               [this](const ReaderWatch::File& file) { note_reader(file); }),
      devices_(std::min(config_.threads, usable_processors()), kStuckAfter,
               [this](const std::exception_ptr& failure) {
                 loop_.post([failure] { std::rethrow_exception(failure); });
               }),
      started_unix_s_(unix_seconds()) {
  loop_.on_signal(SIGTERM, [this] { loop_.stop(); });
  loop_.on_signal(SIGINT, [this] { loop_.stop(); });
  loop_.on_signal(SIGHUP, [this] { reload(); });
  set_signal_blocked(SIGHUP, false);
  serve_metrics();
  if (config_.replay) {
    prepare_replay();
  } else {
    start_tracing();
  }
}

PipelineServices Service::make_services() {
  const auto idle = std::make_shared<BackgroundJobs>(idle_);
  PipelineServices services{publisher_,
                            Clock::system(),
                            idle,
                            idle,
                            std::make_shared<BackgroundJobs>(files_),
                            std::make_shared<BackgroundJobs>(readings_)};
  // A trace waits for its trials, and so they miss nothing.
  if (config_.replay) services.trials = std::make_shared<InlineJobs>();
  return services;
}

void Service::start_tracing() {
  const RequestCollector& probes = *collectors_->find<RequestCollector>();
  names_.emplace(probes.name_maps());
  for (const auto& stage : stages_) stage->open(make_services(), *names_);
  disks_.emplace(devices_, stages_, *collectors_, *names_, [this] { return make_services(); });
  disks_->reconcile(workers_config_, config_.devices_must_exist);
  rescan_timer_.after(1s);
  if (hotplug_.fd() < 0) return;
  hotplug_watch_.emplace(loop_, hotplug_.fd(), [this] {
    // A drive announces itself several times, and before all its attributes are there.
    if (hotplug_.block_devices_changed() && !std::exchange(rescan_pending_, true)) {
      rescan_timer_.after(100ms);
    }
    hotplug_watch_->arm();
  });
  hotplug_watch_->arm();
}

void Service::prepare_replay() {
  auto feed = std::make_unique<ReplayFeed>(*config_.replay, [this] {
    replay_over_ = true;
    loop_.post([this] { end_replay(); });
  });
  replay_ = feed.get();
  const std::string file = std::filesystem::path(config_.replay->trace).filename();
  auto pipeline =
      std::make_unique<Pipeline>(Disk{.name = "replay", .identity = "trace:" + file},
                                 std::move(feed), workers_config_, make_services(), stages_);
  for (const SharedKind kind : kSharedKinds) pipeline->note_reader(kind);
  devices_.add(std::move(pipeline));
}

void Service::serve_metrics() {
  const auto address = parse_metrics_address(config_.metrics.value_or(kDefaultMetricsAddress));
  if (!address) return;
  try {
    metrics_.emplace(loop_, *address,
                     [this] { return metrics_report(snapshot_after(&Pipeline::catch_up)); });
  } catch (const Error& error) {
    if (config_.metrics) throw;
    // Nobody asked for this port, so it is no reason not to run.
    lasting_problems_.emplace_back(error.what());
    log::warning("{}", error.what());
  }
}

int Service::run() {
  if (replay_ != nullptr && !config_.replay->wait_for_subscriber) start_replay();
  if (readers_.is_blind()) note_reader({});
  tick_timer_.every(1s);
  period_timer_.every(config_.retrain_every);
  log::info("ready; publishing on {}, with control on {}", fmt::join(config_.publish, " and "),
            fmt::join(config_.control, " and "));
  notify_systemd("READY=1");
  int status = EXIT_SUCCESS;
  try {
    loop_.run();
  } catch (const std::exception& error) {
    log::error("{}", error.what());
    status = EXIT_FAILURE;
  }

  notify_systemd("STOPPING=1");
  bool all_stopped = true;
  for (Background* thread : {&idle_, &files_, &readings_}) all_stopped &= thread->stop(3s);
  if (!devices_.close(10s)) {
    log::error("a worker thread is stuck, so its devices' state stays as it was last saved");
    status = EXIT_FAILURE;
    all_stopped = false;
  }
  for (const auto& stage : stages_) stage->close();
  if (!all_stopped) {
    // On a host with no idle time the retrainer can take minutes to notice. Saves are atomic, so it
    // is safe to leave without it.
    publisher_.socket().remove_files();
    control_.local_socket().remove_files();
    std::_Exit(status);
  }
  return status;
}

void Service::start_replay() {
  devices_.post([this](Pipeline&) { replay_->start(); });
}

void Service::end_replay() {
  log::info("the trace has ended");
  if (!config_.replay->exit_at_end) return;
  // Its last trials may take long, and the last summary must follow them.
  for (int tries = 0; tries < 1000 && devices_.round(&Pipeline::catch_up).at(0).is_stuck; ++tries)
    std::this_thread::sleep_for(10ms);
  tick();
  publisher_.flush_on_close();
  loop_.stop();
}

void Service::greet() {
  announce();
  // Its other subscriptions may be a moment behind.
  if (replay_ != nullptr && !std::exchange(replay_due_, true)) replay_timer_.after(100ms);
}

void Service::announce() {
  devices_.round([](Pipeline& pipeline) { pipeline.tell_stages(&DeviceStage::announce); });
  for (const auto& stage : stages_) stage->announce(publisher_);
}

void Service::note_reader(const ReaderWatch::File& file) {
  if (!readers_.is_blind()) {
    devices_.post([kind = file.second](Pipeline& pipeline) { pipeline.note_reader(kind); },
                  file.first);
    return;
  }
  devices_.post([](Pipeline& pipeline) {
    for (const SharedKind kind : kSharedKinds) pipeline.note_reader(kind);
  });
}

void Service::tick() {
  if (collectors_) collectors_->tick();
  for (const ReaderWatch::File& file : readers_.take_abandoned()) {
    if (replay_ != nullptr) continue;
    devices_.post([kind = file.second](Pipeline& pipeline) { pipeline.look_for_readers(kind); },
                  file.first);
  }
  for (const auto& stage : stages_) stage->tick();
  const Snapshot snapshot = snapshot_after(&Pipeline::tick);
  for (const auto& stage : stages_) stage->review(snapshot, publisher_);
  if (++ticks_ % kAnnounceEveryTicks == 0) announce();
  devices_.rebalance();

  const Snapshot::Device* stuck = snapshot.first_stuck();
  const bool any_stuck = stuck != nullptr;
  if (std::exchange(said_stuck_, any_stuck) != any_stuck)
    log::warning("{}", any_stuck ? snapshot.describe_stuck(*stuck) : "every worker answers again");
  // So systemd restarts a daemon whose worker stays stuck.
  if (!any_stuck)
    notify_systemd(fmt::format("WATCHDOG=1\nSTATUS=Devices traced: {}", snapshot.devices.size()));
}

void Service::end_period() {
  const Snapshot snapshot =
      snapshot_after([](Pipeline& pipeline) { pipeline.tell_stages(&DeviceStage::end_period); });
  for (const auto& stage : stages_) stage->review(snapshot, publisher_);
}

void Service::rescan() {
  rescan_pending_ = false;
  const bool ended = disks_->reconcile(workers_config_, false);
  // Mounts are not announced, and in a container neither are devices.
  // A search that ends late may have missed what happened meanwhile.
  const bool was_late = std::exchange(scan_is_late_, !ended);
  rescan_timer_.after(ended && !was_late ? 10s : 1s);
  if (readers_.is_blind()) note_reader({});
}

void Service::reload() {
  notify_systemd("RELOADING=1");
  try {
    const auto period = config_.retrain_every;
    const Reloaded reloaded = apply_reload(config_, load_config_());
    workers_config_ = std::make_shared<const Config>(config_);
    devices_.post([config = workers_config_](Pipeline& each) { each.context().config = config; });
    for (const std::string& key : reloaded.need_restart) {
      log::warning("the change to {} takes effect at the next restart", key);
    }
    if (reloaded.access_narrowed) {
      for (Socket* socket : {&publisher_.socket(), &control_.tcp_socket()}) {
        std::ranges::move(socket->rebind_tcp(config_.remote.secret_key),
                          std::back_inserter(lasting_problems_));
      }
    }
    if (config_.retrain_every != period) period_timer_.every(config_.retrain_every);
    if (disks_) rescan();
    reload_problem_.clear();
    log::info("reloaded the configuration");
  } catch (const std::exception& error) {
    reload_problem_ =
        fmt::format("the reload was refused, and the old configuration stays: {}", error.what());
    log::error("{}", reload_problem_);
  }
  notify_systemd("READY=1");
}

Snapshot Service::snapshot_after(const DeviceSet::Action& action) {
  Snapshot snapshot;
  // Before the devices', so that those of a finished replay are whole.
  if (replay_ != nullptr) snapshot.replay_finished = replay_over_.load();
  for (Snapshot::Device& device : devices_.round(action))
    (device.latest->disk.volume ? snapshot.volumes : snapshot.devices).push_back(std::move(device));
  if (replay_ != nullptr && snapshot.devices.at(0).is_stuck) snapshot.replay_finished = false;
  snapshot.taken_ns = monotonic_ns();
  snapshot.started_unix_s = started_unix_s_;
  snapshot.charged_bytes = memory_charge_.bytes();
  snapshot.messages_sent = publisher_.messages_sent();
  snapshot.refused_peers = transport_.refused_peers();
  snapshot.last_reload_ok = reload_problem_.empty();
  if (collectors_) {
    const RequestCollector& probes = *collectors_->find<RequestCollector>();
    snapshot.collectors = collectors_->health();
    snapshot.skipped_events = collectors_->skipped_events();
    snapshot.diskless_requests = probes.diskless_requests();
    snapshot.problems.assign(disks_->problems().begin(), disks_->problems().end());
  }
  std::ranges::copy(lasting_problems_, std::back_inserter(snapshot.problems));
  if (!reload_problem_.empty()) snapshot.problems.push_back(reload_problem_);
  if (readings_.job_age() > 10s)
    snapshot.problems.emplace_back(
        "a reading of a disk's statistics or free space does not return");
  if (files_.job_age() > 10s)
    snapshot.problems.emplace_back("a write to the runtime folder does not return");
  for (const auto& stage : stages_) {
    stage->catch_up();
    stage->describe(snapshot);
  }
  return snapshot;
}

std::string Service::answer(const Json& request, bool is_local) {
  const Snapshot snapshot = snapshot_after(&Pipeline::catch_up);
  const bool with_names = is_local || config_.names_over_tcp;
  if (request.value("command", Json()) == "status") return status_report(snapshot, with_names);
  for (const auto& stage : stages_) {
    if (std::optional<std::string> reply = stage->answer(request, snapshot, with_names))
      return std::move(*reply);
  }
  throw Error("unknown request",
              R"(send {"command":"status"}, or who, blocked, explain or history as the command)");
}

}  // namespace flashcast
