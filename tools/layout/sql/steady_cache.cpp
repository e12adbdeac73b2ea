#include "tools/layout/sql/steady_cache.h"

#include <cmath>

namespace flashcast::sql {

std::vector<double> steady_shares(std::span<const Filling> relations, double room) {
  std::vector<double> shares(relations.size());
  double wanted = 0;
  for (const Filling& relation : relations) wanted += relation.left();
  // A cache that the run has filled is in its steady state already.
  if (room < 1) return shares;
  if (wanted <= room) {
    std::ranges::fill(shares, 1);
    return shares;
  }
  const auto fill_for = [&](double time) {
    double held = 0;
    for (std::size_t i = 0; i < shares.size(); ++i) {
      const double left = relations[i].left();
      shares[i] = left > 0 ? -std::expm1(-relations[i].read_lately / left * time) : 0;
      held += shares[i] * left;
    }
    return held;
  };
  double low = 1e-9;
  double high = 1e15;
  while (high > 1.0001 * low) {
    const double middle = std::sqrt(low * high);
    (fill_for(middle) > room ? high : low) = middle;
  }
  fill_for(low);
  return shares;
}

}  // namespace flashcast::sql
