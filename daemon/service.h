#pragma once

#include <atomic>
#include <functional>
#include <optional>

#include "agent/collectors/collectors.h"
#include "agent/devices/cgroups.h"
#include "agent/devices/hotplug.h"
#include "daemon/feeds/replay_feed.h"
#include "daemon/pipeline/traced_disks.h"
#include "daemon/serve/control.h"
#include "daemon/serve/http_server.h"
#include "daemon/serve/publisher.h"
#include "daemon/serve/reader_watch.h"
#include "daemon/state/background.h"

namespace flashcast {

/// The daemon: it owns the parts, and runs on the event loop all that is not done for each request.
class Service {
 public:
  /// Everything that can stop the daemon from starting throws here. `load_config` is called now,
  /// and again on each SIGHUP.
  explicit Service(std::function<Config()> load_config);

  /// Until SIGTERM or SIGINT, or the end of a replay that should exit. Returns the exit status.
  int run();

 private:
  void serve_metrics();
  PipelineServices make_services();
  void start_tracing();
  void prepare_replay();
  void start_replay();
  void end_replay();
  void greet();
  void announce();
  void note_reader(const ReaderWatch::File& file);
  void tick();
  void end_period();
  void rescan();
  void reload();
  /// After each pipeline whose worker answers has done `action`.
  Snapshot snapshot_after(const DeviceSet::Action& action);
  std::string answer(const Json& request, bool is_local);

  std::function<Config()> load_config_;
  Config config_;
  std::shared_ptr<const Config> workers_config_;  ///< A copy, which a reload replaces.
  EventLoop loop_;
  std::optional<Collectors> collectors_;
  Stages stages_;
  std::vector<Descriptor> directory_locks_;
  Transport transport_;
  Publisher publisher_;
  Control control_;
  std::optional<HttpServer> metrics_;
  std::optional<HostNames> names_;
  Background idle_{"retrainer", Background::Priority::idle};
  Background files_{"files", Background::Priority::normal};
  Background readings_{"readings", Background::Priority::normal};
  ReplayFeed* replay_ = nullptr;
  std::atomic<bool> replay_over_ = false;
  ReaderWatch readers_;
  DeviceSet devices_;
  std::optional<TracedDisks> disks_;
  HotplugListener hotplug_;
  MemoryCharge memory_charge_;
  std::optional<ReadWatch> hotplug_watch_;

  Timer replay_timer_{loop_, [this] { start_replay(); }};
  Timer tick_timer_{loop_, [this] { tick(); }};
  Timer rescan_timer_{loop_, [this] { rescan(); }};
  Timer period_timer_{loop_, [this] { end_period(); }};

  bool replay_due_ = false;
  bool rescan_pending_ = false;
  bool scan_is_late_ = false;
  bool said_stuck_ = false;
  std::uint64_t ticks_ = 0;
  std::int64_t started_unix_s_;
  std::vector<std::string> lasting_problems_;  ///< Until a restart.
  std::string reload_problem_;
};

}  // namespace flashcast
