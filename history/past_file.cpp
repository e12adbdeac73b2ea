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

void transfer_episode(Archive& archive, SliceArchiver& parts, Episode& episode) {
  parts.transfer(episode);
  auto cause = static_cast<std::uint8_t>(episode.cause);
  archive.numbers(cause);
  episode.cause = Cause{cause};
  transfer_amounts(archive, episode.syncs_per_second, episode.usual_syncs_per_second,
                   episode.cpu_wait_ns, episode.slowdown, episode.cpu_pressure);
  archive.list(episode.victims, [&](Victim& victim) {
    parts.transfer(victim.source);
    parts.transfer(victim.op);
    transfer_amounts(archive, victim.requests, victim.latency_ns, victim.waited_ns,
                     victim.usual_latency_ns, victim.usual_waited_ns);
  });
  archive.list(episode.culprits, [&](Culprit& culprit) {
    parts.transfer(culprit.source);
    parts.transfer(culprit.op);
    transfer_amounts(archive, culprit.share, culprit.file_share, culprit.requests_per_second,
                     culprit.bytes_per_second);
  });
  Archive::require(cause < kCauseNames.size() && !episode.victims.empty());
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
  archive.list(past.episodes, [&](Episode& episode) { transfer_episode(archive, parts, episode); });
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
