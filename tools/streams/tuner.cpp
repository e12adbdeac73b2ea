#include "tools/streams/tuner.h"

#include <algorithm>

namespace flashcast::streams {

std::vector<ScoredSetting> search_exhaustively(const PolicySpec& start, const ParameterGrid& grid,
                                               const Evaluate& evaluate) {
  std::vector<ScoredSetting> all;
  all.reserve(size_of(grid));
  for (std::size_t number = 0; number < size_of(grid); ++number)
    all.push_back({setting_number(number, start, grid)});
  evaluate(all);
  return all;
}

std::vector<ScoredSetting> search_by_bandit(const PolicySpec& start, const ParameterGrid& grid,
                                            std::size_t evaluations, const Evaluate& evaluate) {
  Bandit bandit(start, grid);
  while (bandit.history().size() < std::max<std::size_t>(evaluations, 1)) {
    const std::optional<PolicySpec> next = bandit.next();
    if (!next) break;
    ScoredSetting tried{*next};
    evaluate({&tried, 1});
    bandit.learn(tried.reward);
  }
  return bandit.history();
}

}  // namespace flashcast::streams
