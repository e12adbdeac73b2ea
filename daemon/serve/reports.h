#pragma once

// The slower topics' payloads, and the status. docs/topics.md lists their fields.

#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include "agent/devices/cgroups.h"
#include "agent/history/episode_report.h"
#include "agent/placement/placement_report.h"
#include "daemon/pipeline/pipeline.h"

namespace flashcast {

/// What is true of the daemon as a whole.
struct DaemonFacts {
  std::function<void(const std::function<void(const Pipeline&)>&)> for_each_pipeline;
  std::vector<std::string> problems;
  std::int64_t started_unix_s = 0;
  std::uint64_t skipped_events = 0;
  std::uint64_t diskless_requests = 0;
  std::uint64_t messages_sent = 0;
  std::uint64_t refused_peers = 0;
  bool last_reload_ok = true;
  std::optional<bool> replay_finished;  ///< Unset when tracing.
  const PoolAdvice* placement = nullptr;
  std::string why_no_sources{};  ///< Empty if they are found.
  bool names_in_metrics = false;
};

/// Each sends only if the topic has a subscriber.
void publish_summary(Pipeline& pipeline, CgroupNames& cgroups);
void publish_model(Pipeline& pipeline);
void publish_alerts(Pipeline& pipeline);
void publish_streams(Pipeline& pipeline);
void publish_placement(Pipeline& pipeline, const PoolAdvice& placement);

/// Publishes what has changed of the model, the streams and the alerts, and logs the last.
void publish_news(Pipeline& pipeline);

/// Publishes the episodes that have ended, and logs them without names.
void publish_episodes(Pipeline& pipeline, history::Names names);

Json streams_json(const Pipeline& pipeline);
/// The heaviest rows of the stream map, by name.
Json stream_kinds_json(const Pipeline& pipeline);

/// Such as "reads take 2.1 times as long as they used to under the same load".
std::string describe(Op op, const Slowdown& slowdown);

std::string status_report(const DaemonFacts& daemon, CgroupNames& cgroups, history::Names names);

class Exposition;
void add_placement(Exposition& out, const PoolAdvice& placement);
void add_sources(Exposition& out, const Pipeline& pipeline, bool with_processes);

/// In Prometheus's text format.
std::string metrics_report(const DaemonFacts& daemon);

}  // namespace flashcast
