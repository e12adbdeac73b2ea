#include "tools/estimate/foresee.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace flashcast::estimate {
namespace {

float spread_out(const Window& window, std::size_t feature) {
  const float value = window.features[feature];
  return feature < kReads && feature != kAddressMean ? std::log1p(value) : value;
}

/// In full windows. One large request is more than a window, and the end of a trace less.
float extent_of(const Window& window) {
  return std::max(window.features[kBytes] / kWindowBytes,
                  window.features[kRequests] / kMostWindowRequests);
}

std::vector<float> points_of(const Foresee::Space& space, std::span<const Window> windows,
                             std::size_t stride) {
  std::vector<float> points;
  for (std::size_t i = 0; i < windows.size(); i += stride) space.append_point(windows[i], points);
  return points;
}

/// The inverse of the goodness function.
double deviation_within_clusters(const std::vector<std::uint8_t>& features,
                                 std::span<const Window> sample) {
  const std::size_t stride = sample.size() / 4096 + 1;
  const std::vector<float> points = points_of(Foresee::Space::of(features, sample), sample, stride);
  const std::size_t rows = points.size() / features.size();
  const Clusters clusters(points, features.size(), std::clamp<std::size_t>(rows / 16, 1, 64));
  std::vector<std::array<double, 3>> moments(clusters.size());
  std::vector<float> squares;
  for (std::size_t row = 0; row < rows; ++row) {
    const double time = sample[row * stride].busy_ns / extent_of(sample[row * stride]);
    auto& [count, sum, sum_of_squares] =
        moments[clusters.measure(&points[row * features.size()], squares)];
    count += 1;
    sum += time;
    sum_of_squares += time * time;
  }
  double total = 0;
  for (const auto& [count, sum, sum_of_squares] : moments)
    total += std::sqrt(std::max(0.0, count * sum_of_squares - sum * sum));
  return total / static_cast<double>(rows);
}

}  // namespace

std::vector<std::uint8_t> select_features(std::span<const Window> sample, Pacing pace) {
  std::vector<std::uint8_t> chosen;
  std::vector<double> deviations;
  while (true) {
    std::pair<double, std::uint8_t> next{HUGE_VAL, 0};
    for (std::uint8_t feature = 0; feature < kPaperFeatures; ++feature) {
      if (std::ranges::count(chosen, feature) > 0 ||
          (pace == Pacing::flat_out && is_timing(feature)))
        continue;
      chosen.push_back(feature);
      next = std::min(next, {deviation_within_clusters(chosen, sample), feature});
      chosen.pop_back();
    }
    if (std::isinf(next.first)) break;
    deviations.push_back(next.first);
    chosen.push_back(next.second);
  }
  chosen.resize(std::ranges::min_element(deviations) - deviations.begin() + 1);
  return chosen;
}

Foresee::Space Foresee::Space::of(std::vector<std::uint8_t> features,
                                  std::span<const Window> sample) {
  Space space{std::move(features)};
  const std::size_t stride = sample.size() / 4096 + 1;
  for (const std::size_t feature : space.features) {
    double count = 0;
    double sum = 0;
    double squares = 0;
    for (std::size_t i = 0; i < sample.size(); i += stride, ++count) {
      const double value = spread_out(sample[i], feature);
      sum += value;
      squares += value * value;
    }
    const double mean = sum / count;
    const double deviation = std::sqrt(std::max(0.0, squares / count - mean * mean));
    space.means.push_back(static_cast<float>(mean));
    space.scales.push_back(static_cast<float>(1 / std::max(deviation, 1e-3 * std::max(mean, 1.0))));
  }
  return space;
}

void Foresee::Space::append_point(const Window& window, std::vector<float>& points) const {
  for (std::size_t i = 0; i < features.size(); ++i)
    points.push_back(
        std::clamp((spread_out(window, features[i]) - means[i]) * scales[i], -1e6F, 1e6F));
}

Foresee::Foresee(std::vector<std::uint8_t> features, std::span<const Window> sample,
                 const EachWindow& all)
    : space_(Space::of(std::move(features), sample)) {
  struct Member {
    std::uint32_t cluster;
    float radius;
    std::uint32_t row;
    float time_ns;
  };
  const std::size_t width = space_.features.size();
  clusters_ = Clusters(points_of(space_, sample, sample.size() / 32768 + 1), width,
                       std::clamp<std::size_t>(sample.size() / 200, 1, 512));
  std::vector<Member> members;
  std::vector<float> points;
  std::vector<float> squares;
  all([&](const Window& window) {
    space_.append_point(window, points);
    const std::size_t cluster = clusters_.measure(&points[members.size() * width], squares);
    members.push_back({static_cast<std::uint32_t>(cluster), std::sqrt(squares[cluster]),
                       static_cast<std::uint32_t>(members.size()),
                       window.busy_ns / extent_of(window)});
  });
  const auto point_of = [&](const Member& member) {
    return std::span(points).subspan(member.row * width, width);
  };
  std::ranges::sort(members, [&](const Member& a, const Member& b) {
    if (a.cluster != b.cluster) return a.cluster < b.cluster;
    if (a.radius != b.radius) return a.radius < b.radius;
    return std::ranges::lexicographical_compare(point_of(a), point_of(b));
  });

  starts_.resize(clusters_.size() + 1);
  const Member* last = nullptr;
  for (const Member& member : members) {
    if (last == nullptr || !std::ranges::equal(point_of(member), point_of(*last))) {
      last = &member;
      ++starts_[member.cluster + 1];
      radii_.push_back(member.radius);
      points_.insert(points_.end(), point_of(member).begin(), point_of(member).end());
      times_ns_.push_back(0);
      counts_.push_back(0);
    }
    times_ns_.back() += (member.time_ns - times_ns_.back()) / ++counts_.back();
  }
  std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
}

/// The nearest points so far, with their distances, nearest first.
class Foresee::Nearest {
 public:
  Nearest() { found_.fill({HUGE_VALF, 0}); }

  [[nodiscard]] float reach() const { return found_.back().first; }
  [[nodiscard]] const auto& found() const { return found_; }

  void offer(float square, std::size_t point) {
    if (square >= reach() * reach()) return;
    found_.back() = {std::sqrt(square), point};
    std::ranges::sort(found_);
  }

 private:
  std::array<std::pair<float, std::size_t>, kNearestWindows> found_;
};

// A point is at least as far away as its radius differs from the query's, so the search goes
// outwards from the query's own radius and stops when that alone is too far.
void Foresee::search(std::size_t cluster, float from_centre, const float* point,
                     Nearest& nearest) const {
  const std::size_t width = clusters_.width();
  const std::size_t first = starts_[cluster];
  const std::size_t end = starts_[cluster + 1];
  const auto radii = radii_.begin();
  std::size_t up = std::lower_bound(radii + first, radii + end, from_centre) - radii;
  for (std::size_t down = up;;) {
    const bool goes_up = up < end && radii_[up] - from_centre < nearest.reach();
    const bool goes_down = down > first && from_centre - radii_[down - 1] < nearest.reach();
    if (!goes_up && !goes_down) return;
    if (goes_up) {
      nearest.offer(square_distance(point, &points_[up * width], width), up);
      ++up;
    }
    if (goes_down) {
      --down;
      nearest.offer(square_distance(point, &points_[down * width], width), down);
    }
  }
}

double Foresee::busy_ns(std::span<const Window> windows) const {
  double total_ns = 0;
  std::vector<float> point;
  std::vector<float> squares;
  std::vector<std::uint32_t> order(clusters_.size());
  const auto searched = static_cast<std::ptrdiff_t>(std::min(kNearestClusters, order.size()));
  for (const Window& window : windows) {
    point.clear();
    space_.append_point(window, point);
    clusters_.measure(point.data(), squares);
    std::iota(order.begin(), order.end(), 0);
    std::ranges::partial_sort(order, order.begin() + searched, {},
                              [&](std::uint32_t c) { return squares[c]; });
    Nearest nearest;
    for (const std::uint32_t cluster : std::span(order).first(searched))
      search(cluster, std::sqrt(squares[cluster]), point.data(), nearest);

    double weights = 0;
    double sum_ns = 0;
    float wanted = kNearestWindows;
    for (const auto& [distance, at] : nearest.found()) {
      if (std::isinf(distance)) break;
      const float taken = std::min(wanted, counts_[at]);
      wanted -= taken;
      weights += taken / (distance + 1e-6);
      sum_ns += taken / (distance + 1e-6) * times_ns_[at];
    }
    if (weights > 0) total_ns += sum_ns / weights * extent_of(window);
  }
  return total_ns;
}

void Foresee::transfer(Archive& archive) {
  archive.list(space_.features);
  clusters_.transfer(archive);
  archive.list(starts_);
  for (std::vector<float>* list :
       {&space_.means, &space_.scales, &radii_, &points_, &times_ns_, &counts_}) {
    archive.list(*list);
    Archive::require(std::ranges::all_of(*list, [](float value) { return std::isfinite(value); }));
  }
  const std::size_t width = clusters_.width();
  const std::size_t count = radii_.size();
  Archive::require(space_.features.size() == width && space_.means.size() == width &&
                   space_.scales.size() == width &&
                   std::ranges::max(space_.features) < kPaperFeatures &&
                   starts_.size() == clusters_.size() + 1 && std::ranges::is_sorted(starts_) &&
                   starts_.back() == count && points_.size() == count * width &&
                   times_ns_.size() == count && counts_.size() == count);
}

}  // namespace flashcast::estimate
