#include "daemon/service.h"

#include <fmt/format.h>
#include <systemd/sd-daemon.h>
#include <nlohmann/json.hpp>

#include <algorithm>
#include <csignal>
#include <cstdlib>

#include "agent/capture/requirements.h"
#include "base/process/clock.h"
#include "base/process/log.h"
#include "daemon/config/reload.h"
#include "daemon/serve/history_queries.h"

namespace flashcast {
namespace {

using namespace std::chrono_literals;

constexpr std::uint64_t kRepeatEveryTicks = 10;

/// The likeliest mistakes are reported first, and before anything is created.
std::optional<Probes> load_probes(const Config& config) {
  if (config.replay) return std::nullopt;
  if (config.devices_must_exist) {
    for (const std::string& device : config.devices) std::ignore = DiskFinder().resolve(device);
  }
  Probes probes(config.sources.enabled);
  if (config.sources.enabled && !probes.finds_sources())
    log::warning("requests' sources will be unknown, because {}", probes.why_no_sources());
  return probes;
}

/// After a kernel upgrade the module may be missing, which is no reason to stop tracing.
std::unique_ptr<streams::Tagger> load_tagger(const Config& config,
                                             const std::optional<Probes>& probes,
                                             std::vector<std::string>& problems) {
  using Tagging = StreamSettings::Tagging;
  std::unique_ptr<streams::Tagger> tagger;
  try {
    if (probes && config.streams.tagging != Tagging::off)
      tagger =
          std::make_unique<streams::Tagger>(*probes, config.streams.tagging == Tagging::dry_run);
  } catch (const Error& error) {
    log::warning("{}", problems.emplace_back(fmt::format("no write is tagged: {}", error.what())));
  }
  if (!drop_administration()) {
    const Error kept("CAP_SYS_ADMIN cannot be given up", "allow the system call capset");
    if (tagger) throw Error(kept);
    log::warning("{}", kept.what());
  }
  return tagger;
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

/// Does nothing unless systemd started the daemon.
void notify_systemd(const std::string& state) { sd_notify(0, state.c_str()); }

}  // namespace

Service::Service(std::function<Config()> load_config)
    : load_config_(std::move(load_config)),
      config_(load_config_()),
      probes_(load_probes(config_)),
      tagger_(load_tagger(config_, probes_, lasting_problems_)),
      directory_locks_(claim_directories(config_)),
      transport_(loop_, config_.remote),
      publisher_(loop_, transport_, config_, [this] { greet(); }),
      control_(loop_, transport_, config_,
               [this](const Json& request, bool is_local) { return answer(request, is_local); }),
      readers_(loop_, config_.runtime_dir,
               [this](const std::string& device) { note_reader(device); }),
      devices_(loop_, config_, publisher_, background_,
               [this](Pipeline& pipeline) { after_poll(pipeline); }),
      started_unix_s_(unix_seconds()) {
  loop_.on_signal(SIGTERM, [this] { loop_.stop(); });
  loop_.on_signal(SIGINT, [this] { loop_.stop(); });
  loop_.on_signal(SIGHUP, [this] { reload(); });
  serve_metrics();

  if (config_.replay) {
    auto source = std::make_unique<ReplaySource>(*config_.replay);
    replay_ = source.get();
    const std::string file = std::filesystem::path(config_.replay->trace).filename();
    devices_.add({.name = "replay", .identity = "trace:" + file}, std::move(source));
    devices_.for_each(&Pipeline::note_reader);
    return;
  }
  devices_.reconcile(*probes_, tagger_.get(), config_.devices_must_exist);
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

void Service::serve_metrics() {
  const auto address = parse_metrics_address(config_.metrics.value_or(kDefaultMetricsAddress));
  if (!address) return;
  try {
    metrics_.emplace(loop_, *address, [this] { return metrics_report(facts()); });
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
  retrain_timer_.every(config_.retrain_every);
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
  const bool stopped = background_.stop(3s);
  devices_.close();
  if (!stopped) {
    // On a host with no idle time the retrainer can take minutes to notice. Saves are atomic, so it
    // is safe to leave without it.
    publisher_.socket().remove_files();
    control_.local_socket().remove_files();
    std::_Exit(status);
  }
  return status;
}

void Service::after_poll(Pipeline& pipeline) {
  publish_news(pipeline);
  if (replay_ != nullptr && replay_->finished() && !replay_over_.exchange(true))
    loop_.post([this] { end_replay(); });
}

void Service::end_replay() {
  log::info("the trace has ended");
  if (!config_.replay->exit_at_end) return;
  tick();
  publisher_.flush_on_close();
  loop_.stop();
}

void Service::greet() {
  devices_.for_each([&](Pipeline& pipeline) { repeat_announcements(pipeline); });
  // Its other subscriptions may be a moment behind.
  if (replay_ != nullptr && !std::exchange(replay_due_, true)) replay_timer_.after(100ms);
}

void Service::start_replay() {
  devices_.for_each([&](Pipeline&) { replay_->start(); });
}

void Service::note_reader(const std::string& device) {
  if (readers_.is_blind()) {
    devices_.for_each(&Pipeline::note_reader);
  } else {
    devices_.with(device, &Pipeline::note_reader);
  }
}

void Service::repeat_announcements(Pipeline& pipeline) const {
  publish_model(pipeline);
  publish_streams(pipeline);
  publish_placement(pipeline, placement_);
  publish_alerts(pipeline);
}

void Service::tick() {
  ++ticks_;
  const ProcessorWaits waits =
      replay_ != nullptr ? ProcessorWaits()
                         : ProcessorWaits{run_queue_.mean_wait_ns(), run_queue_.pressure()};
  // One socket publishes to all its endpoints alike.
  const bool may_name = config_.sources.names_over_tcp ||
                        std::ranges::none_of(config_.publish, [](const std::string& endpoint) {
                          return parse_endpoint(endpoint).socket_file.empty();
                        });
  if (probes_) probes_->follow_modules();
  devices_.for_each([&](Pipeline& pipeline) {
    pipeline.tick(waits);
    publish_episodes(pipeline, may_name ? history::Names::shown : history::Names::withheld);
    publish_summary(pipeline, cgroups_);
    publish_news(pipeline);
    if (ticks_ % kRepeatEveryTicks == 0) repeat_announcements(pipeline);
  });
  // A device's first figures do not wait for a retrain, and nor does its leaving.
  if (placement_.drives.size() != devices_.size() || ticks_ == kRepeatEveryTicks)
    advise_placement();
  devices_.rebalance();
  // Each worker has let this thread in, so none is stuck.
  notify_systemd(fmt::format("WATCHDOG=1\nSTATUS=Devices traced: {}", devices_.size()));
}

void Service::retrain() {
  devices_.for_each([](Pipeline& pipeline) { pipeline.retrain(); });
  advise_placement();
}

void Service::advise_placement() {
  placement_ = {.unix_s = unix_seconds()};
  // A trace's cgroups are not this host's.
  const NameCgroup name_cgroup = [this](std::uint64_t id) {
    return replay_ != nullptr && id != 0 ? "/cgroup-" + std::to_string(id) : cgroups_.name_of(id);
  };
  devices_.for_each(
      [&](Pipeline& pipeline) { placement_.drives.push_back(pipeline.measure(name_cgroup)); });
  note_finished_moves(placement_.drives);
  placement_.hints = hint_keeper_.advise(placement_.drives, config_.placement);
  devices_.for_each([&](Pipeline& pipeline) { publish_placement(pipeline, placement_); });
}

void Service::rescan() {
  rescan_pending_ = false;
  const bool ended = devices_.reconcile(*probes_, tagger_.get(), false);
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
    Config fresh = load_config_();
    Reloaded reloaded;
    devices_.while_paused([&] { reloaded = apply_reload(config_, std::move(fresh)); });
    for (const std::string& key : reloaded.need_restart) {
      log::warning("the change to {} takes effect at the next restart", key);
    }
    if (reloaded.access_narrowed) {
      for (Socket* socket : {&publisher_.socket(), &control_.tcp_socket()}) {
        std::ranges::move(socket->rebind_tcp(config_.remote.secret_key),
                          std::back_inserter(lasting_problems_));
      }
    }
    if (config_.retrain_every != period) retrain_timer_.every(config_.retrain_every);
    if (probes_) rescan();
    reload_problem_.clear();
    log::info("reloaded the configuration");
  } catch (const std::exception& error) {
    reload_problem_ =
        fmt::format("the reload was refused, and the old configuration stays: {}", error.what());
    log::error("{}", reload_problem_);
  }
  notify_systemd("READY=1");
}

DaemonFacts Service::facts() {
  DaemonFacts facts{{},
                    devices_.problems(),
                    started_unix_s_,
                    probes_ ? probes_->skipped_events() : 0,
                    probes_ ? probes_->diskless_requests() : 0,
                    publisher_.messages_sent(),
                    transport_.refused_peers(),
                    reload_problem_.empty()};
  facts.for_each_pipeline = [this](const std::function<void(const Pipeline&)>& visit) {
    devices_.for_each([&](Pipeline& pipeline) {
      pipeline.catch_up();
      visit(pipeline);
    });
  };
  std::ranges::copy(lasting_problems_, std::back_inserter(facts.problems));
  if (!reload_problem_.empty()) facts.problems.push_back(reload_problem_);
  if (replay_ != nullptr) facts.replay_finished = replay_over_.load();
  facts.placement = &placement_;
  if (probes_) facts.why_no_sources = probes_->why_no_sources();
  facts.names_in_metrics = config_.sources.names_in_metrics;
  return facts;
}

std::string Service::answer(const Json& request, bool is_local) {
  const Json command = request.value("command", Json());
  const DaemonFacts daemon = facts();
  const auto names =
      is_local || config_.sources.names_over_tcp ? history::Names::shown : history::Names::withheld;
  if (command == "status") return status_report(daemon, cgroups_, names);
  if (!is_history_command(command))
    throw Error("unknown request",
                R"(send {"command":"status"}, or who, explain or history as the command)");
  HistoryFacts past{.names = names, .why_no_sources = daemon.why_no_sources};
  // The workers wait only for these copies, and not for the sums.
  daemon.for_each_pipeline([&](const Pipeline& pipeline) {
    past.devices[pipeline.disk().name] = pipeline.history().past();
  });
  past.now_unix_ns = unix_nanoseconds();
  return to_text(answer_from_history(request, past));
}

}  // namespace flashcast
