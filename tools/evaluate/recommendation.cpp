#include "tools/evaluate/recommendation.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

namespace flashcast {
namespace {

constexpr double kAsGood = 1.03;
/// Rates are from one run, so a small difference means nothing.
constexpr double kClearlyFaster = 2;

struct Standing {
  std::string name;
  double error = 1;  ///< Over the moving average's.
  double scoring_rate = 0;
};

std::vector<Standing> standings_in(std::span<const Evaluation> evaluations) {
  const auto count = static_cast<double>(evaluations.size());
  std::vector<Standing> all(evaluations.front().models.size());
  for (const Evaluation& evaluation : evaluations) {
    // A nanosecond more keeps a trace that is predicted exactly from deciding alone.
    const auto error_of = [&](std::size_t i) {
      return evaluation.models[i].card.overall.mean_error_ns + 1;
    };
    for (std::size_t i = 0; i < all.size(); ++i) {
      all[i].name = evaluation.models[i].name;
      all[i].error *= std::pow(error_of(i) / error_of(0), 1 / count);
      all[i].scoring_rate += evaluation.models[i].scoring_rate / count;
    }
  }
  return all;
}

}  // namespace

Recommendation recommend(std::span<const Evaluation> evaluations) {
  const std::vector<Standing> all = standings_in(evaluations);
  const Standing& best = *std::ranges::min_element(all, {}, &Standing::error);
  const char* where = evaluations.size() == 1 ? "this trace" : "these traces";
  if (kAsGood * best.error >= 1)
    return {all.front().name, fmt::format("No model does clearly better than a moving average on "
                                          "{}. The daemon keeps to that by itself until one does.",
                                          where)};
  const Standing* chosen = &best;
  for (const Standing& other : std::span(all).subspan(1)) {
    if (other.error <= kAsGood * best.error && kAsGood * other.error < 1 &&
        other.scoring_rate > kClearlyFaster * chosen->scoring_rate)
      chosen = &other;
  }
  std::string reason =
      fmt::format("Use {}. On {} its mean error is {:.0f}% less than a moving average's",
                  chosen->name, where, 100 * (1 - chosen->error));
  if (chosen != &best) {
    reason += fmt::format(". {} has {:.1f}% less still, but takes {:.0f} times as long to score",
                          best.name, 100 * (1 - best.error / chosen->error),
                          chosen->scoring_rate / best.scoring_rate);
  } else if (all.size() > 2) {
    reason += fmt::format(", and is the lowest of the {} models", all.size() - 1);
  }
  return {chosen->name, reason + '.'};
}

}  // namespace flashcast
