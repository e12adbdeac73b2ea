#include "history/episodes/harm.h"

#include <algorithm>

#include "history/episodes/keys.h"

namespace flashcast::history {
namespace {

constexpr std::size_t kMostVictims = 5;
constexpr std::size_t kMostHolders = 3;
/// The time of any others still counts in the totals.
constexpr std::size_t kMostSufferers = 4096;

void add_times(TimeByReason& sum, const TimeByReason& more) {
  std::ranges::transform(sum, more, sum.begin(), std::plus());
}

}  // namespace

void Harm::add(std::span<const Loss> losses) {
  slices_ += losses.empty() ? 0 : 1;
  for (const Loss& loss : losses) {
    ns_ += loss.ns;
    sudden_ns_ += loss.is_sudden ? loss.ns : 0;
    longest_ns_ = std::max(longest_ns_, loss.longest_ns);
    is_clear_ |= loss.is_clear;
    add_times(by_reason_, loss.by_reason);
    by_device_[loss.device] += loss.ns;
    const SourceKeys keys(loss.source.names());
    if (sufferers_.size() >= kMostSufferers && !sufferers_.contains(keys.process)) continue;
    hit_.insert({keys.family_at_kind, keys.process_at_kind});
    if (loss.holder) {
      Culprit& holder = holders_[{main_reason(loss.by_reason), SourceKeys(*loss.holder).process}];
      holder.source = loss.holder;
      holder.share += loss.ns;
    }
    Sufferer& sufferer = sufferers_[keys.process];
    Victim& victim = sufferer.victim;
    victim.harm_ns += loss.ns;
    victim.longest_ns = std::max(victim.longest_ns, loss.longest_ns);
    add_times(victim.harm_by_reason, loss.by_reason);
    if (loss.ns <= sufferer.largest_loss_ns) continue;
    sufferer.largest_loss_ns = loss.ns;
    sufferer.carried = loss.carried;
    victim.source = loss.source;
    victim.is_asynchronous = loss.is_asynchronous;
    victim.usual_wait_ns = loss.usual_wait_ns;
  }
}

void Harm::describe(Episode& episode) const {
  std::vector<const Sufferer*> worst;
  worst.reserve(sufferers_.size());
  for (const auto& [key, sufferer] : sufferers_) worst.push_back(&sufferer);
  std::ranges::stable_sort(worst, std::greater(),
                           [](const Sufferer* each) { return each->victim.harm_ns; });
  worst.resize(std::min(worst.size(), kMostVictims));
  for (const Sufferer* sufferer : worst) episode.victims.push_back(sufferer->victim);
  episode.carried = worst.at(0)->carried;
  episode.victim_count = static_cast<std::uint32_t>(sufferers_.size());
  episode.harm_ns = ns_;
  episode.longest_ns = longest_ns_;
  episode.harm_by_reason = by_reason_;
}

std::vector<Culprit> Harm::holders(WaitReason reason) const {
  std::vector<Culprit> found;
  for (const auto& [key, holder] : holders_) {
    if (key.first != reason) continue;
    const bool is_lock = reason == WaitReason::lock;
    const double share = holder.share / by_reason_.at(static_cast<std::size_t>(reason));
    found.push_back({holder.source, is_lock ? Part::held_lock : Part::thawed,
                     is_lock ? std::min(share, 1.0) : 1});
  }
  std::ranges::stable_sort(found, std::greater(), &Culprit::share);
  found.resize(std::min(found.size(), reason == WaitReason::lock ? kMostHolders : 1));
  return found;
}

const std::string& Harm::device() const {
  return std::ranges::max_element(
             by_device_, {}, [](const auto& item) { return item.first.empty() ? 0 : item.second; })
      ->first;
}

}  // namespace flashcast::history
