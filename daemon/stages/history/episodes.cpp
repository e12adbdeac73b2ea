#include "daemon/stages/history/episodes.h"

#include <nlohmann/json.hpp>

#include "base/process/clock.h"
#include "base/process/log.h"
#include "daemon/snapshot/exposition.h"
#include "daemon/stages/history/report.h"
#include "daemon/topics/device_topics.h"
#include "history/explain/episode_json.h"
#include "history/explain/sentences.h"

namespace flashcast {
namespace {

struct EpisodeReport final : SnapshotPart {
  void add_to_metrics(Exposition& out, const std::string& /*device*/) const override {
    for (const auto& [name, totals] : by_device) {
      const std::string device = label("device", name);
      // A series that began with its first episode would hide that one from `increase`.
      for (std::size_t cause = 0; cause < history::kCauseNames.size(); ++cause) {
        const std::string labels = device + ',' + label("cause", history::kCauseNames[cause]);
        out.counter("flashcast_episodes_total", "Episodes that have ended.", labels,
                    totals.episodes[cause]);
        out.counter("flashcast_episode_lost_seconds_total",
                    "The time that processes lost in those.", labels, totals.harm_ns[cause] / 1e9);
      }
      out.gauge("flashcast_episode_ongoing", "Whether processes are losing time now.", device,
                totals.is_ongoing);
    }
  }

  std::map<std::string, EpisodeWatch::Totals> by_device;
};

}  // namespace

history::EpisodeNews EpisodeWatch::find(const Snapshot& snapshot) {
  std::vector<history::DeviceSlice> devices;
  decltype(seen_) seen;
  decltype(totals_) totals;
  for (const auto* list : {&snapshot.devices, &snapshot.volumes}) {
    for (const Snapshot::Device& device : *list) {
      const Disk& disk = device.latest->disk;
      const history::SliceRef slice = seen[disk.name] =
          device.latest->find<HistoryReport>()->last_second;
      // A worker that is stuck still shows an earlier second.
      devices.push_back({disk.name, slice == seen_[disk.name] ? nullptr : slice,
                         disk.volume ? disk.volume->disks : std::vector<std::string>(),
                         !disk.volume || disk.volume->is_top});
      // By latency, a volume's episodes most often repeat its disks'.
      if (!disk.volume || snapshot.waits) totals[disk.name] = totals_[disk.name];
    }
  }
  seen_ = std::move(seen);
  totals_ = std::move(totals);
  if (snapshot.waits && snapshot.waits->last_second) {
    const WaitSpan& waits = *snapshot.waits->last_second;
    return finder_.add({waits.start_ns, waits.end_ns}, devices, &waits.rows);
  }
  const std::int64_t now_ns = unix_nanoseconds();
  const std::int64_t since_ns = now_ns - std::exchange(reviewed_ns_, now_ns);
  const bool follows = since_ns > 0 && since_ns < 5 * history::kSecondNs;
  return finder_.add({now_ns - (follows ? since_ns : history::kSecondNs), now_ns}, devices,
                     nullptr);
}

void EpisodeWatch::review(const Snapshot& snapshot, MessageSink& messages, history::Names names) {
  history::EpisodeNews news = find(snapshot);
  // In order of time, though an episode can begin and end in one step.
  std::vector<history::FoundEpisode> told = std::move(news.begun);
  told.insert(told.end(), news.ended.begin(), news.ended.end());
  std::ranges::stable_sort(
      told, {}, [](const history::FoundEpisode& found) { return found.episode.start_ns; });
  for (const history::FoundEpisode& found : told) tell(found, messages, names);

  std::vector<history::FoundEpisode> ongoing = finder_.ongoing();
  for (auto& [device, totals] : totals_)
    totals.is_ongoing = std::ranges::count(ongoing, device, &history::FoundEpisode::device) > 0;
  const std::scoped_lock lock(mutex_);
  std::ranges::move(news.ended, std::back_inserter(untaken_));
  std::erase_if(untaken_, [&](const history::FoundEpisode& found) {
    return found.episode.ongoing || !seen_.contains(found.device);
  });
  std::ranges::move(ongoing, std::back_inserter(untaken_));
}

void EpisodeWatch::tell(const history::FoundEpisode& found, MessageSink& messages,
                        history::Names names) {
  const auto& [device, episode] = found;
  const auto totals = totals_.find(device);
  // One on a device that has gone is still told.
  if (totals == totals_.end() && seen_.contains(device)) return;
  if (!episode.ongoing && totals != totals_.end()) {
    const auto cause = static_cast<std::size_t>(episode.cause);
    ++totals->second.episodes.at(cause);
    totals->second.harm_ns.at(cause) += episode.harm_ns;
  }
  if (!episode.ongoing) {
    log::info("{}: an episode of {}. {}", device, format_duration(1e9 * episode.seconds()),
              history::describe(episode, history::Names::withheld));
  }
  // Not "episode_start", which a subscriber to "episode" would get too.
  const char* kind = episode.ongoing ? "onset" : "episode";
  DeviceTopics topics(messages, device);
  if (!topics.has_subscriber(kind)) return;
  Json body = history::episode_json(device, episode, names);
  body.erase("device");  // Every payload has it.
  topics.publish(kind, body);
}

void EpisodeWatch::describe(Snapshot& snapshot) const {
  auto report = std::make_shared<EpisodeReport>();
  report->by_device = totals_;
  for (const Snapshot::Device& device : snapshot.devices)
    report->by_device[device.latest->disk.name];
  snapshot.parts.push_back(std::move(report));
}

std::vector<history::Episode> EpisodeWatch::take(const std::string& device, bool is_closing) {
  std::vector<history::Episode> taken;
  const std::scoped_lock lock(mutex_);
  std::erase_if(untaken_, [&](const history::FoundEpisode& found) {
    const bool is_due = found.device == device && (is_closing || !found.episode.ongoing);
    if (is_due) taken.push_back(found.episode);
    return is_due;
  });
  return taken;
}

}  // namespace flashcast
