#pragma once

#include <atomic>
#include <functional>
#include <optional>

#include "agent/devices/hotplug.h"
#include "agent/streams/tagger.h"
#include "base/process/usage.h"
#include "daemon/pipeline/device_set.h"
#include "daemon/pipeline/replay_source.h"
#include "daemon/serve/control.h"
#include "daemon/serve/http_server.h"
#include "daemon/serve/publisher.h"
#include "daemon/serve/reader_watch.h"
#include "daemon/serve/reports.h"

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
  /// On the pipeline's worker.
  void after_poll(Pipeline& pipeline);
  void start_replay();
  void end_replay();
  void greet();
  void note_reader(const std::string& device);
  void repeat_announcements(Pipeline& pipeline) const;
  void tick();
  void retrain();
  void advise_placement();
  void rescan();
  void reload();
  [[nodiscard]] DaemonFacts facts();
  [[nodiscard]] std::string answer(const Json& request, bool is_local);

  std::function<Config()> load_config_;
  Config config_;
  EventLoop loop_;
  std::optional<Probes> probes_;
  std::vector<std::string> lasting_problems_;  ///< Until a restart.
  std::unique_ptr<streams::Tagger> tagger_;
  std::vector<Descriptor> directory_locks_;
  Transport transport_;
  Publisher publisher_;
  Control control_;
  std::optional<HttpServer> metrics_;
  Background background_;
  ReplaySource* replay_ = nullptr;
  std::atomic<bool> replay_over_ = false;
  ReaderWatch readers_;
  DeviceSet devices_;
  CgroupNames cgroups_;
  RunQueueWatch run_queue_;
  placement::HintKeeper hint_keeper_{3};
  PoolAdvice placement_;
  HotplugListener hotplug_;
  std::optional<ReadWatch> hotplug_watch_;

  Timer replay_timer_{loop_, [this] { start_replay(); }};
  Timer tick_timer_{loop_, [this] { tick(); }};
  Timer rescan_timer_{loop_, [this] { rescan(); }};
  Timer retrain_timer_{loop_, [this] { retrain(); }};

  bool replay_due_ = false;
  bool rescan_pending_ = false;
  bool scan_is_late_ = false;
  std::uint64_t ticks_ = 0;
  std::int64_t started_unix_s_;
  std::string reload_problem_;
};

}  // namespace flashcast
