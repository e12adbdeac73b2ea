#include "model/streams/lifetime_learner.h"

#include <cmath>
#include <numeric>

#include "base/archive.h"
#include "model/streams/bands.h"

namespace flashcast::streams {
namespace {

constexpr std::uint64_t kRefitsPerDriveWrite = 4;
constexpr float kKeptPerRefit = 0.985F;  // A memory of about 16 drive writes.
constexpr float kForgotten = 0.2F;       // A slot with fewer births is given up.

/// With one imagined death at the broader estimate.
float estimate(float lived, float deaths, float broader) {
  return std::min((lived + broader) / (deaths + 1), 1.0F);
}

std::uint8_t level_of(float score) {
  return score > 0
             ? static_cast<std::uint8_t>(std::min(score * Rule::kLevels, Rule::kLevels - 1.0F))
             : 0;
}

}  // namespace

LifetimeLearner::LifetimeLearner(const AddressSample& sample, std::uint64_t horizon)
    : horizon_pages_(static_cast<float>(sample.drive().pages * horizon)),
      pages_(sample.drive().pages),
      groups_(Rule::kGroups),
      slots_(Rule::kSlots),
      rule_(std::make_shared<Rule>(Rule{horizon_pages_ * static_cast<float>(sample.one_in())})) {}

void LifetimeLearner::take_over(const LifetimeLearner& earlier) {
  groups_ = earlier.groups_;
  slots_ = earlier.slots_;
  rule_ = earlier.rule_;
}

float LifetimeLearner::score_of(const Page& page) const {
  const auto age = static_cast<float>(static_cast<std::uint32_t>(clock_) - page.born);
  return std::sqrt(std::min(age / horizon_pages_, 1.0F));
}

void LifetimeLearner::observe(const PageRun& run) {
  for (Page& page : std::span(pages_).subspan(run.page, run.pages)) {
    if (page.context != kUnfollowed) bury(page);
    if (run.value != PageRun::kDiscard) page = {static_cast<std::uint32_t>(clock_++), run.value};
  }
  if (run.value == PageRun::kDiscard) return;
  const auto births = static_cast<float>(run.pages);
  groups_[Rule::group_of(run.value)].births += births;
  Slot& slot = slots_[Rule::slot_of(run.value)];
  if (slot.owner == kUnfollowed) slot.owner = run.value;
  if (slot.owner == run.value) slot.tally.births += births;
}

void LifetimeLearner::bury(Page& page) {
  const auto count = [score = score_of(page)](Tally& tally) {
    tally.lived += score;
    tally.deaths += 1;
  };
  count(groups_[Rule::group_of(page.context)]);
  Slot& slot = slots_[Rule::slot_of(page.context)];
  if (slot.owner == page.context) count(slot.tally);
  page.context = kUnfollowed;
}

void LifetimeLearner::refit_if_due() {
  // A tiny drive would spend all its time on the tables.
  if (clock_ - refitted_ < std::max<std::uint64_t>(pages_.size() / kRefitsPerDriveWrite, 1024))
    return;
  refitted_ = clock_;
  refit();
  forget();
}

void LifetimeLearner::refit() {
  std::vector<float> group_alive(groups_.size());
  std::vector<float> slot_alive(slots_.size());
  for (Page& page : pages_) {
    if (page.context == kUnfollowed) continue;
    const float score = score_of(page);
    if (score >= 1) {
      bury(page);
      continue;
    }
    group_alive[Rule::group_of(page.context)] += score;
    const std::uint32_t slot = Rule::slot_of(page.context);
    if (slots_[slot].owner == page.context) slot_alive[slot] += score;
  }

  // From broad to narrow: all writes, by age, by age and shape, by group, and by context.
  Tally all;
  std::array<Tally, 16> by_age{};
  std::array<Tally, 256> by_shape{};
  for (std::size_t group = 0; group < groups_.size(); ++group) {
    for (Tally* sum : {&all, &by_age[group >> 4 & 15], &by_shape[group >> 4 & 255]}) {
      sum->lived += groups_[group].lived + group_alive[group];
      sum->deaths += groups_[group].deaths;
    }
  }
  std::array<float, 256> shape_scores{};
  for (std::size_t shape = 0; shape < by_shape.size(); ++shape) {
    float score = 0.5;
    for (const Tally& sum : {all, by_age[shape & 15], by_shape[shape]})
      score = estimate(sum.lived, sum.deaths, score);
    shape_scores[shape] = score;
  }

  const auto rule = std::make_shared<Rule>(Rule{rule_->horizon_pages});
  std::vector<float> group_scores(groups_.size());
  std::array<double, Rule::kLevels> weights{};
  for (std::size_t group = 0; group < groups_.size(); ++group) {
    const Tally& tally = groups_[group];
    group_scores[group] =
        estimate(tally.lived + group_alive[group], tally.deaths, shape_scores[group >> 4 & 255]);
    weights[rule->groups[group] = level_of(group_scores[group])] += tally.births;
  }
  for (std::size_t index = 0; index < slots_.size(); ++index) {
    const auto& [owner, tally] = slots_[index];
    if (owner == kUnfollowed) continue;
    const std::uint32_t group = Rule::group_of(owner);
    const std::uint8_t level =
        level_of(estimate(tally.lived + slot_alive[index], tally.deaths, group_scores[group]));
    rule->slots[index] = static_cast<std::uint16_t>(Rule::mark_of(owner) << 6 | level);
    weights[level] += tally.births;
    weights[rule->groups[group]] -= tally.births;
  }

  std::array<double, Rule::kLevels> levels{};
  std::iota(levels.begin(), levels.end(), 0);
  for (double& weight : weights) weight = std::max(weight, 0.0);
  const auto bands = best_bands(levels, weights, kMostStreams);
  for (std::size_t row = 0; row < bands.size(); ++row)
    std::ranges::copy(bands[row], rule->bands[row].begin());
  rule_ = rule;
}

void LifetimeLearner::forget() {
  const auto fade = [](Tally& tally) {
    tally = {tally.lived * kKeptPerRefit, tally.deaths * kKeptPerRefit,
             tally.births * kKeptPerRefit};
    if (tally.births < kForgotten) tally = {};
  };
  for (Tally& tally : groups_) fade(tally);
  for (Slot& slot : slots_) {
    if (slot.owner == kUnfollowed) continue;
    fade(slot.tally);
    if (slot.tally.births == 0) slot.owner = kUnfollowed;
  }
}

void LifetimeLearner::transfer(Archive& archive) {
  archive.numbers(clock_, refitted_);
  archive.items(pages_);
  archive.items(groups_);
  archive.items(slots_);
  const auto rule = std::make_shared<Rule>(*rule_);
  archive.items(rule->bands);
  archive.items(rule->groups);
  archive.items(rule->slots);
  if (!archive.loading()) return;
  rule_ = rule;
  const auto is_context = [](std::uint32_t value) {
    return value == kUnfollowed || value >> Rule::kContextBits == 0;
  };
  Archive::require(std::ranges::all_of(pages_, is_context, &Page::context) &&
                   std::ranges::all_of(slots_, is_context, &Slot::owner));
}

}  // namespace flashcast::streams
