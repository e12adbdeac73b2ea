#include "model/streams/bands.h"

#include <algorithm>
#include <array>

namespace flashcast::streams {

std::vector<std::vector<std::uint8_t>> best_bands(std::span<const double> values,
                                                  std::span<const double> weights, unsigned most) {
  const std::size_t count = values.size();
  double total = 0;
  for (const double weight : weights) total += weight;
  std::vector<std::array<double, 3>> sums(count + 1);
  for (std::size_t i = 0; i < count; ++i) {
    // A trace of weight on each, so that a value that was not seen joins the nearest band.
    const double weight = weights[i] + 1e-7 * (total + 1);
    sums[i + 1] = {sums[i][0] + weight, sums[i][1] + weight * values[i],
                   sums[i][2] + weight * values[i] * values[i]};
  }
  const auto spread = [&](std::size_t from, std::size_t to) {
    if (from == to) return 0.0;
    const double sum = sums[to][1] - sums[from][1];
    return sums[to][2] - sums[from][2] - sum * sum / (sums[to][0] - sums[from][0]);
  };

  // After round k: the least spread of each prefix in k + 1 bands, and where the last one starts.
  std::vector<double> least(count + 1);
  std::vector<std::vector<std::size_t>> starts(most, std::vector<std::size_t>(count + 1));
  for (std::size_t to = 0; to <= count; ++to) least[to] = spread(0, to);
  for (unsigned round = 1; round < most; ++round) {
    for (std::size_t to = count; to > 0; --to) {
      starts[round][to] = to;
      for (std::size_t from = 0; from < to; ++from) {
        const double cost = least[from] + spread(from, to);
        if (cost >= least[to]) continue;
        least[to] = cost;
        starts[round][to] = from;
      }
    }
  }

  std::vector<std::vector<std::uint8_t>> bands(most, std::vector<std::uint8_t>(count));
  for (unsigned row = 0; row < most; ++row) {
    std::size_t to = count;
    for (unsigned band = row; band > 0; to = starts[band--][to]) {
      for (std::size_t i = starts[band][to]; i < to; ++i)
        bands[row][i] = static_cast<std::uint8_t>(band);
    }
  }
  return bands;
}

}  // namespace flashcast::streams
