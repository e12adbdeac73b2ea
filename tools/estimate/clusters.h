#pragma once

#include <span>
#include <vector>

#include "base/archive.h"

namespace flashcast::estimate {

/// The centres of k-means clusters. Points are rows of `width` numbers, one after another.
class Clusters {
 public:
  Clusters() = default;
  /// At most `count` of them, from at least one point. The same points give the same centres.
  Clusters(std::span<const float> points, std::size_t width, std::size_t count);

  [[nodiscard]] std::size_t size() const { return centres_.size() / width_; }
  [[nodiscard]] std::size_t width() const { return width_; }

  /// Fills `squares` with the squared distance to each centre, and returns the nearest.
  std::size_t measure(const float* point, std::vector<float>& squares) const;

  void transfer(Archive& archive);

 private:
  std::uint64_t width_ = 1;
  std::vector<float> centres_;  ///< A column for each, so that one loop goes over all centres.
};

float square_distance(const float* a, const float* b, std::size_t width);

}  // namespace flashcast::estimate
