#pragma once

#include <cstdint>
#include <span>
#include <vector>

namespace flashcast::streams {

/// Cuts weighted, rising values into bands of neighbours with the least squared spread: k-means in
/// one dimension, solved exactly. Row k - 1 has each value's band when there are k.
std::vector<std::vector<std::uint8_t>> best_bands(std::span<const double> values,
                                                  std::span<const double> weights, unsigned most);

}  // namespace flashcast::streams
