#pragma once

// Kang et al.'s FORESEE: a window takes as long as the most similar windows that were measured.

#include <functional>

#include "tools/estimate/clusters.h"
#include "tools/estimate/window.h"

namespace flashcast::estimate {

/// Calls its argument for each window of a database.
using EachWindow = std::function<void(const std::function<void(const Window&)>&)>;

/// Kang et al.'s Algorithm 2: adds the features one by one, the best first, and keeps the set on
/// the way that scored highest. The score is the inverse of the mean deviation of time within
/// k-means clusters. Flat out, timing is no candidate, as it is then an effect of the drive's
/// speed.
std::vector<std::uint8_t> select_features(std::span<const Window> sample, Pacing pace);

class Foresee {
 public:
  static constexpr std::size_t kNearestClusters = 6;
  static constexpr std::size_t kNearestWindows = 3;

  Foresee() = default;
  /// The clusters come from `sample`, which is not empty, and then hold `all`.
  Foresee(std::vector<std::uint8_t> features, std::span<const Window> sample,
          const EachWindow& all);

  [[nodiscard]] const std::vector<std::uint8_t>& features() const { return space_.features; }
  [[nodiscard]] double busy_ns(std::span<const Window> windows) const;

  void transfer(Archive& archive);

  /// Chosen features, each in deviations from its mean; sizes and times by their logarithms.
  struct Space {
    std::vector<std::uint8_t> features;
    std::vector<float> means{};
    std::vector<float> scales{};

    static Space of(std::vector<std::uint8_t> features, std::span<const Window> sample);
    void append_point(const Window& window, std::vector<float>& points) const;
  };

 private:
  class Nearest;

  void search(std::size_t cluster, float from_centre, const float* point, Nearest& nearest) const;

  Space space_;
  Clusters clusters_;
  // Windows by cluster, and then by distance from its centre. Equal ones are merged.
  std::vector<std::uint32_t> starts_;
  std::vector<float> radii_;
  std::vector<float> points_;
  std::vector<float> times_ns_;  ///< Scaled to a window of exactly kWindowBytes.
  std::vector<float> counts_;
};

}  // namespace flashcast::estimate
