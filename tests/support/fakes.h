#pragma once

// Stand-ins for a pipeline's surroundings, so that its stages run with no process, thread or
// socket.

#include <deque>
#include <map>
#include <utility>

#include "daemon/pipeline/pipeline.h"

namespace flashcast::testing {

struct FakeClock final : Clock {
  [[nodiscard]] std::int64_t now_ns() const override { return time_ns; }
  /// Each reading finds that another `cpu_step_ns` has been used.
  [[nodiscard]] std::int64_t cpu_ns() const override { return used_ns += cpu_step_ns; }
  [[nodiscard]] std::int64_t unix_ns() const override {
    return 1'800'000'000'000'000'000 + time_ns + set_by_ns;
  }
  void pass(std::chrono::nanoseconds time) { time_ns += time.count(); }

  std::int64_t time_ns = 1'000'000'000;
  std::int64_t set_by_ns = 0;  ///< How far the calendar has been moved.
  std::int64_t cpu_step_ns = 0;
  mutable std::int64_t used_ns = 0;
};

/// Jobs wait until the test runs them, as on a starved thread.
struct ManualJobs final : JobRunner {
  void submit(Job job) override { waiting.push_back(std::move(job)); }
  void run_all() {
    for (const Job& job : std::exchange(waiting, {})) {
      if (const Result result = job({})) result();
    }
  }

  std::vector<Job> waiting;
};

/// One subscriber to a prefix.
struct CollectedMessages final : MessageSink {
  [[nodiscard]] bool has_subscriber(std::string_view topic) const override {
    return topic.starts_with(prefix);
  }
  [[nodiscard]] std::uint64_t subscription_changes() const override {
    return std::hash<std::string>()(prefix);
  }
  std::uint64_t next_sequence(const std::string& topic) override { return sent[topic].size(); }
  void send(std::string_view topic, std::string_view payload) override {
    sent[std::string(topic)].emplace_back(payload);
  }

  std::string prefix = "nothing";
  std::map<std::string, std::vector<std::string>> sent;
};

/// For a feed whose every request is the root cgroup's.
struct FakeNames final : Namer {
  SourceRef source(SourceKey key) override { return sources.find(key); }
  std::string cgroup(std::uint64_t /*id*/) override { return "/"; }

  SourceCache sources;
};

/// Gives the events that the test puts in.
struct ScriptedFeed final : EventFeed {
  Backlog drain(std::vector<Event>& events, Counters& counters) override {
    const std::size_t count = std::min<std::size_t>(waiting.size(), 512);
    for (std::size_t i = 0; i < count; ++i, waiting.pop_front()) events.push_back(waiting.front());
    counter.count(std::span(events).last(count), counters);
    if (count == 0) return Backlog::none;
    return waiting.empty() ? Backlog::soon : Backlog::waiting;
  }
  Namer& names() override { return namer; }
  [[nodiscard]] std::int64_t now_ns() const override { return 0; }

  FakeNames namer;
  EventCounter counter;
  std::deque<Event> waiting;
};

}  // namespace flashcast::testing
