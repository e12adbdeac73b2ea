// How long a sort of write lives, as the share of its pages that is still alive at each age.
#pragma once

#include <array>
#include <cstddef>
#include <optional>
#include <span>
#include <vector>

namespace flashcast {
class Archive;
}

namespace flashcast::streams {

/// Ages are in drive writes, so nothing here depends on the drive's size. Each class ends at 1.6
/// times the one before, from 1/200 to about 6.
inline constexpr std::size_t kAgeClasses = 16;

/// kAgeClasses for one beyond the last.
std::size_t age_class(float drive_writes);

using ByAge = std::array<float, kAgeClasses>;

/// What was seen of some pages, in each class of age. One that is still alive has outlived the
/// classes before its own, so a sort that lives long is known for it well before its first death.
struct LifeTable {
  ByAge died{};
  ByAge outlived{};
  ByAge alive{};  ///< In the class now.

  /// Lets a small part of a drive write pass. The younger classes forget sooner. So a sort
  /// whose pages now die young is not judged by those that it wrote long ago.
  void fade(float drive_writes);
  LifeTable& operator+=(const LifeTable& more);
  /// The chance of dying in each class, having reached it. It leans on `broader`, as if so many
  /// more pages had followed that.
  [[nodiscard]] ByAge hazards(const ByAge& broader, float imagined_pages) const;
};

/// The share that outlives each class: the estimate of Kaplan and Meier.
ByAge survival_of(const ByAge& hazards);

/// What sorts of write are grouped by: their survival, and then some numbers for what else tells
/// whether their pages die together.
inline constexpr std::size_t kTraits = 17;
using Curve = std::array<float, kAgeClasses + kTraits>;

struct WeightedCurve {
  Curve curve;
  float weight;
};

/// Groups curves that are alike, by k-means. It starts from its last answer, so a group keeps its
/// number while what is in it changes slowly.
class CurveGroups {
 public:
  explicit CurveGroups(std::size_t most) : centres_(most) {}

  void refit(std::span<const WeightedCurve> curves);

  /// 0 until the first refit.
  [[nodiscard]] std::size_t nearest(const Curve& curve) const;
  /// By group; nothing for one that is not in use.
  [[nodiscard]] std::span<const std::optional<Curve>> centres() const { return centres_; }

  void transfer(Archive& archive);

 private:
  /// A change of one centre, and the weighted square distance that it saves or adds.
  struct Seat {
    const Curve* curve = nullptr;
    float gain = 0;
  };
  struct Spare {
    std::size_t group = 0;
    float loss = 0;
  };

  /// Moves each centre to the mean of its curves, and returns their weights.
  std::vector<float> settle(std::span<const WeightedCurve> curves);
  [[nodiscard]] Seat best_seat(std::span<const WeightedCurve> curves) const;
  [[nodiscard]] Spare least_missed(std::span<const float> weights) const;

  std::vector<std::optional<Curve>> centres_;
};

}  // namespace flashcast::streams
