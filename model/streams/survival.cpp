#include "model/streams/survival.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>
#include <tuple>

#include "base/archive.h"

namespace flashcast::streams {
namespace {

constexpr float kFirstAge = 0.005F;
constexpr float kAgeStep = 1.6F;

constexpr float kClearlyBetter = 2;
/// Each stream ties up an open erase unit, so it must save this much distance for each write.
constexpr float kWorthAStream = 0.004F;

/// In drive writes: what a class has seen fades in so long, and so many times its own age.
constexpr float kLeastMemory = 0.5F;
constexpr float kAgesRemembered = 3;
constexpr float kOldestThatMatters = 2;
constexpr float kWeightOfATrait = 0.25F;

const ByAge& ends_of_classes() {
  static const ByAge kEnds = [] {
    ByAge ends{kFirstAge};
    for (std::size_t age = 1; age < kAgeClasses; ++age) ends[age] = kAgeStep * ends[age - 1];
    return ends;
  }();
  return kEnds;
}

/// A dead page wastes space for as long as its neighbours live, so the later ages count for more.
/// The mean weight of an age is 1.
const Curve& weights_of_axes() {
  static const Curve kWeights = [] {
    Curve weights;
    weights.fill(kWeightOfATrait);
    float sum = 0;
    for (std::size_t age = 0; age < kAgeClasses; ++age)
      sum += weights[age] = std::sqrt(std::min(ends_of_classes()[age], kOldestThatMatters));
    for (std::size_t age = 0; age < kAgeClasses; ++age) weights[age] *= kAgeClasses / sum;
    return weights;
  }();
  return kWeights;
}

float distance_between(const Curve& a, const Curve& b) {
  const Curve& weights = weights_of_axes();
  float sum = 0;
  for (std::size_t i = 0; i < a.size(); ++i) sum += weights[i] * (a[i] - b[i]) * (a[i] - b[i]);
  return sum;
}

}  // namespace

std::size_t age_class(float drive_writes) {
  return std::ranges::count_if(ends_of_classes(), [&](float end) { return end <= drive_writes; });
}

void LifeTable::fade(float drive_writes) {
  for (std::size_t age = 0; age < kAgeClasses; ++age) {
    const float kept = 1 - drive_writes / (kLeastMemory + kAgesRemembered * ends_of_classes()[age]);
    died[age] *= kept;
    outlived[age] *= kept;
  }
}

LifeTable& LifeTable::operator+=(const LifeTable& more) {
  std::ranges::transform(died, more.died, died.begin(), std::plus());
  std::ranges::transform(alive, more.alive, alive.begin(), std::plus());
  std::ranges::transform(outlived, more.outlived, outlived.begin(), std::plus());
  return *this;
}

ByAge LifeTable::hazards(const ByAge& broader, float imagined_pages) const {
  ByAge chances{};
  for (std::size_t age = 0; age < kAgeClasses; ++age) {
    // Those that are in the class now have been through half of it.
    const float at_risk = outlived[age] + died[age] + alive[age] / 2;
    chances[age] = (died[age] + imagined_pages * broader[age]) / (at_risk + imagined_pages);
  }
  return chances;
}

ByAge survival_of(const ByAge& hazards) {
  ByAge survival{};
  float share = 1;
  for (std::size_t age = 0; age < kAgeClasses; ++age) survival[age] = share *= 1 - hazards[age];
  return survival;
}

std::size_t CurveGroups::nearest(const Curve& curve) const {
  std::size_t best = 0;
  float least = HUGE_VALF;
  for (std::size_t group = 0; group < centres_.size(); ++group) {
    const std::optional<Curve>& centre = centres_[group];
    const float distance = centre ? distance_between(*centre, curve) : HUGE_VALF;
    if (distance < least) std::tie(best, least) = std::pair(group, distance);
  }
  return best;
}

std::vector<float> CurveGroups::settle(std::span<const WeightedCurve> curves) {
  std::vector<Curve> sums(centres_.size());
  std::vector<float> weights(centres_.size());
  for (const auto& [curve, weight] : curves) {
    const std::size_t group = nearest(curve);
    weights[group] += weight;
    for (std::size_t axis = 0; axis < curve.size(); ++axis)
      sums[group][axis] += weight * curve[axis];
  }
  for (std::size_t group = 0; group < centres_.size(); ++group) {
    if (weights[group] == 0) continue;
    for (float& sum : sums[group]) sum /= weights[group];
    centres_[group] = sums[group];
  }
  return weights;
}

// Of each group's worst-fitting curve, the one that would be best as a new centre.
CurveGroups::Seat CurveGroups::best_seat(std::span<const WeightedCurve> curves) const {
  std::vector<float> distances;
  std::vector<Seat> worst(centres_.size());
  for (const auto& [curve, weight] : curves) {
    const std::size_t group = nearest(curve);
    distances.push_back(distance_between(curve, centres_[group].value_or(curve)));
    if (weight * distances.back() > worst[group].gain)
      worst[group] = {&curve, weight * distances.back()};
  }
  for (Seat& seat : worst) {
    seat.gain = 0;
    for (std::size_t i = 0; i < curves.size() && seat.curve != nullptr; ++i)
      seat.gain += curves[i].weight *
                   std::max(distances[i] - distance_between(curves[i].curve, *seat.curve), 0.0F);
  }
  return std::ranges::max(worst, {}, &Seat::gain);
}

// Ward's cost of joining two groups. The lighter one gives up its number.
CurveGroups::Spare CurveGroups::least_missed(std::span<const float> weights) const {
  Spare spare{0, HUGE_VALF};
  for (std::size_t a = 0; a < centres_.size(); ++a) {
    for (std::size_t b = 0; b < centres_.size(); ++b) {
      const auto& [lighter, heavier] = std::tie(centres_[a], centres_[b]);
      if (a == b || !lighter || !heavier || weights[a] > weights[b]) continue;
      const float loss = weights[a] * weights[b] / (weights[a] + weights[b] + 1e-9F) *
                         distance_between(*lighter, *heavier);
      if (loss < spare.loss) spare = {a, loss};
    }
  }
  return spare;
}

// k-means only finds what is near. So each refit may also add, move or drop one centre.
void CurveGroups::refit(std::span<const WeightedCurve> curves) {
  if (curves.empty()) return;
  const std::vector<float> weights = settle(curves);
  const float worthwhile = kWorthAStream * std::accumulate(weights.begin(), weights.end(), 0.0F);
  const Seat seat = best_seat(curves);
  const Spare spare = least_missed(weights);
  const auto unused = std::ranges::find(centres_, std::optional<Curve>());
  if (seat.gain > worthwhile && unused != centres_.end()) {
    *unused = *seat.curve;
  } else if (seat.gain > std::max(worthwhile, kClearlyBetter * spare.loss)) {
    centres_[spare.group] = *seat.curve;
  } else if (kClearlyBetter * spare.loss < worthwhile) {
    centres_[spare.group].reset();
  }
  settle(curves);
}

void CurveGroups::transfer(Archive& archive) {
  for (std::optional<Curve>& centre : centres_) {
    std::uint8_t used = centre ? 1 : 0;
    archive.numbers(used);
    if (archive.loading() && used != 0) centre.emplace();
    if (centre) archive.items(*centre);
  }
}

}  // namespace flashcast::streams
