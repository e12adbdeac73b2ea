#include "tools/estimate/clusters.h"

#include <algorithm>
#include <bit>
#include <limits>
#include <numeric>

#include "base/scramble.h"

namespace flashcast::estimate {
namespace {

/// k-means++: each next centre is drawn in proportion to its squared distance from the others.
std::vector<std::size_t> first_centres(std::span<const float> points, std::size_t width,
                                       std::size_t count) {
  const std::size_t rows = points.size() / width;
  std::vector<std::size_t> chosen{rows / 2};
  std::vector<float> squares(rows, std::numeric_limits<float>::max());
  while (chosen.size() < count) {
    double total = 0;
    for (std::size_t row = 0; row < rows; ++row) {
      total += squares[row] =
          std::min(squares[row],
                   square_distance(&points[row * width], &points[chosen.back() * width], width));
    }
    if (total == 0) break;
    double left = total * static_cast<double>(scramble(chosen.size()) >> 11) * 0x1p-53;
    std::size_t row = 0;
    while (row + 1 < rows && (left -= squares[row]) >= 0) ++row;
    chosen.push_back(row);
  }
  return chosen;
}

}  // namespace

float square_distance(const float* a, const float* b, std::size_t width) {
  float sum = 0;
  for (std::size_t i = 0; i < width; ++i) sum += (a[i] - b[i]) * (a[i] - b[i]);
  return sum;
}

Clusters::Clusters(std::span<const float> points, std::size_t width, std::size_t count)
    : width_(width) {
  constexpr int kRounds = 5;
  const std::vector<std::size_t> first = first_centres(points, width, count);
  count = first.size();
  for (std::size_t i = 0; i < width; ++i) {
    for (const std::size_t row : first) centres_.push_back(points[row * width + i]);
  }
  std::vector<float> squares;
  for (int round = 0; round < kRounds; ++round) {
    std::vector<double> sums(centres_.size());
    std::vector<double> members(count);
    for (std::size_t at = 0; at < points.size(); at += width) {
      const std::size_t cluster = measure(&points[at], squares);
      ++members[cluster];
      for (std::size_t i = 0; i < width; ++i) sums[i * count + cluster] += points[at + i];
    }
    for (std::size_t at = 0; at < sums.size(); ++at) {
      if (members[at % count] > 0)
        centres_[at] = static_cast<float>(sums[at] / members[at % count]);
    }
  }
}

std::size_t Clusters::measure(const float* point, std::vector<float>& squares) const {
  const std::size_t count = size();
  squares.assign(count, 0);
  for (std::size_t i = 0; i < width_; ++i) {
    const float value = point[i];
    const float* column = &centres_[i * count];
    for (std::size_t c = 0; c < count; ++c) squares[c] += (value - column[c]) * (value - column[c]);
  }
  // Floats that are not negative order as their bits do, and a minimum of integers vectorises.
  std::int32_t least = std::numeric_limits<std::int32_t>::max();
  for (const float square : squares) least = std::min(least, std::bit_cast<std::int32_t>(square));
  return std::ranges::find(squares, least,
                           [](float square) { return std::bit_cast<std::int32_t>(square); }) -
         squares.begin();
}

void Clusters::transfer(Archive& archive) {
  archive.numbers(width_);
  archive.list(centres_);
  Archive::require(
      width_ > 0 && size() > 0 && centres_.size() % width_ == 0 &&
      std::ranges::all_of(centres_, [](float value) { return std::abs(value) < 1e9F; }));
}

}  // namespace flashcast::estimate
