// A host whose processes do what a test says, a second at a time.
#pragma once

#include <cmath>
#include <functional>

#include "history/episodes/finder.h"

namespace flashcast::history {

inline constexpr std::int64_t kFirstSecond = 1'800'000'000;

/// It began long ago, unless it is given another second.
inline SourceRef made_process(const std::string& name, std::uint32_t pid, const std::string& file,
                              std::uint32_t parent = 1, std::int64_t started = -1000) {
  return SourceRef({name,
                    name,
                    file,
                    "/system.slice/" + name + ".service",
                    {pid, parent, kFirstSecond + started, name + " --now"}});
}

class MadeHost {
 public:
  struct Second {
    int number = 0;
    std::map<std::string, Slice> slices{};
    std::vector<WaitRow> waits{};

    void send(const SourceRef& source, Op op, double count, double size, double latency_ns,
              const std::string& device = "sda") {
      const auto requests = static_cast<std::uint64_t>(count);
      Slice& slice = slices[device];
      slice.rows.push_back({source,
                            op,
                            {requests, requests * static_cast<std::uint64_t>(size),
                             std::floor(count), std::floor(count) * latency_ns}});
      slice.slowest_ns = std::max(slice.slowest_ns, static_cast<float>(latency_ns));
    }

    WaitRow& wait(const SourceRef& source, WaitReason reason, double count, double each_ns,
                  const std::string& device = "sda1") {
      WaitTimes times{count * each_ns, each_ns};
      times.count(count, each_ns);
      return waits.emplace_back(WaitRow{source, reason, false, device, {}, {}, times});
    }

    /// One that has gone on for so long, and goes on.
    WaitRow& hang(const SourceRef& source, WaitReason reason, double so_far_ns) {
      return waits.emplace_back(
          WaitRow{source, reason, false, "sda1", {}, {}, {std::min(so_far_ns, 1e9), so_far_ns}});
    }

    /// Small writes, for each of which it waits.
    void commit(const SourceRef& source, double count, double each_ns) {
      send(source, Op::write, count, 8192, each_ns);
      wait(source, WaitReason::sync, count, each_ns);
    }

    [[nodiscard]] bool is_in(int from, int to) const { return number >= from && number < to; }
  };

  using Script = std::function<void(Second&)>;

  explicit MadeHost(std::vector<DeviceSlice> devices = {{"sda"}}, bool has_waits = true)
      : devices_(std::move(devices)), has_waits_(has_waits) {}

  /// Returns all the episodes that have ended.
  const std::vector<FoundEpisode>& run(int seconds, const Script& script) {
    for (int i = 0; i < seconds; ++i) {
      Second& second = past.emplace_back(Second{static_cast<int>(past.size())});
      script(second);
      const std::int64_t start_ns = (kFirstSecond + second.number) * kSecondNs + clock_set_by_ns;
      const TimeSpan span{start_ns, start_ns + kSecondNs};
      for (DeviceSlice& device : devices_) {
        device.slice = nullptr;
        if (!second.slices.contains(device.name)) continue;
        static_cast<TimeSpan&>(second.slices[device.name]) = span;
        device.slice = std::make_shared<const Slice>(second.slices[device.name]);
      }
      EpisodeNews news = finder.add(span, devices_, has_waits_ ? &second.waits : nullptr);
      ended.insert(ended.end(), news.ended.begin(), news.ended.end());
      begun.insert(begun.end(), news.begun.begin(), news.begun.end());
    }
    return ended;
  }

  EpisodeFinder finder;
  std::vector<Second> past;
  std::vector<FoundEpisode> begun;
  std::vector<FoundEpisode> ended;
  std::int64_t clock_set_by_ns = 0;

 private:
  std::vector<DeviceSlice> devices_;
  bool has_waits_;
};

inline int number_of_second(std::int64_t unix_ns) {
  return static_cast<int>(unix_ns / kSecondNs - kFirstSecond);
}

}  // namespace flashcast::history
