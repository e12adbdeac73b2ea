#include <algorithm>
#include <cmath>

#include "base/archive.h"
#include "history/history.h"

namespace flashcast::history {
namespace {

constexpr StoredFormat kPastFormat{"history", 2};
constexpr std::size_t kLargestPast = std::size_t{64} << 20;

template <typename... Amounts>
void transfer_amounts(Archive& archive, Amounts&... amounts) {
  archive.numbers(amounts...);
  Archive::require(((amounts >= 0 && amounts < 1e18) && ...));
}

template <typename Choice>
void transfer_choice(Archive& archive, Choice& choice, Choice last) {
  auto number = static_cast<std::uint8_t>(choice);
  archive.numbers(number);
  Archive::require(number <= static_cast<std::uint8_t>(last));
  choice = static_cast<Choice>(number);
}

void transfer_times(Archive& archive, SliceArchiver& parts, RequestTimes& times) {
  parts.transfer(times.op);
  transfer_amounts(archive, times.requests, times.latency_ns, times.waited_ns,
                   times.usual_latency_ns, times.usual_waited_ns);
}

/// What version 2 has added.
void transfer_harm(Archive& archive, SliceArchiver& parts, Episode& episode) {
  transfer_choice(archive, episode.basis, Basis::waits);
  transfer_choice(archive, episode.became_usual, true);
  archive.numbers(episode.victim_count);
  transfer_amounts(archive, episode.harm_ns, episode.longest_ns, episode.slowest_ns,
                   episode.lead_ns, episode.added.bytes, episode.added.requests,
                   episode.carried.bytes, episode.carried.requests);
  for (double& ns : episode.harm_by_reason) transfer_amounts(archive, ns);
  transfer_times(archive, parts, episode.requests);
  for (Victim& victim : episode.victims) {
    transfer_amounts(archive, victim.harm_ns, victim.longest_ns, victim.usual_wait_ns);
    transfer_choice(archive, victim.is_asynchronous, true);
    for (double& ns : victim.harm_by_reason) transfer_amounts(archive, ns);
  }
  for (Culprit& culprit : episode.culprits) {
    transfer_choice(archive, culprit.part, Part::thawed);
    archive.numbers(culprit.processes);
    transfer_amounts(archive, culprit.usual_rate.bytes, culprit.usual_rate.requests);
  }
}

/// Version 1 has only the mean times of the victims' requests.
void estimate_harm(Episode& episode) {
  episode.basis = Basis::latency;
  episode.victim_count = static_cast<std::uint32_t>(episode.victims.size());
  episode.requests = episode.victims.front().requests;
  for (Victim& victim : episode.victims) {
    const auto reason = static_cast<std::size_t>(reason_for(victim.requests.op));
    victim.harm_ns = std::clamp(victim.requests.added_ns(), 0.0, 1e9 * episode.seconds());
    victim.usual_wait_ns = victim.requests.usual_total_ns();
    victim.harm_by_reason.at(reason) = victim.harm_ns;
    episode.harm_by_reason.at(reason) += victim.harm_ns;
    episode.harm_ns += victim.harm_ns;
  }
}

void transfer_episode(Archive& archive, SliceArchiver& parts, Episode& episode) {
  parts.transfer(episode);
  transfer_choice(archive, episode.cause, Cause::lock);
  transfer_amounts(archive, episode.syncs_per_second, episode.usual_syncs_per_second,
                   episode.cpu_wait_ns, episode.slowdown, episode.cpu_pressure);
  archive.list(episode.victims, [&](Victim& victim) {
    parts.transfer(victim.source);
    transfer_times(archive, parts, victim.requests);
  });
  archive.list(episode.culprits, [&](Culprit& culprit) {
    parts.transfer(culprit.source);
    parts.transfer(culprit.op);
    transfer_amounts(archive, culprit.share, culprit.file_share, culprit.rate.requests,
                     culprit.rate.bytes);
  });
  Archive::require(!episode.victims.empty());
  if (archive.predates(2)) return estimate_harm(episode);
  transfer_harm(archive, parts, episode);
}

void transfer_past(Archive& archive, Past& past) {
  SliceArchiver parts(archive);
  archive.numbers(past.slices_added);
  archive.list(past.observed, [&](TimeSpan& span) { parts.transfer(span); });
  archive.list(past.slices, [&](SliceRef& shared) {
    Slice slice = shared ? *shared : Slice();
    parts.transfer(slice);
    if (archive.loading()) shared = std::make_shared<const Slice>(std::move(slice));
  });
  archive.list(past.episodes, [&](EpisodeRef& shared) {
    Episode episode = shared ? *shared : Episode();
    transfer_episode(archive, parts, episode);
    if (archive.loading()) shared = std::make_shared<const Episode>(std::move(episode));
  });
}

}  // namespace

std::string Past::serialize() const {
  Archive archive(slices.size() * 512);
  Past copy = *this;
  transfer_past(archive, copy);
  return archive.sealed(kPastFormat);
}

Past Past::parse(std::string_view file) {
  Archive archive(kPastFormat, file, kLargestPast);
  Past past;
  transfer_past(archive, past);
  Archive::require(std::ranges::is_sorted(past.slices, {}, &Slice::start_ns) &&
                   std::ranges::is_sorted(past.observed, {}, &TimeSpan::start_ns) &&
                   (past.slices.empty() || !past.observed.empty()));
  return past;
}

}  // namespace flashcast::history
