#include "history/explain/recurrence.h"

#include <algorithm>
#include <cctype>
#include <cmath>
#include <map>
#include <numeric>
#include <tuple>

#include "history/explain/sentences.h"

namespace flashcast::history {
namespace {

constexpr std::size_t kNeighbours = 6;

/// A job has another PID each time, and often a date in its command line.
auto likeness_of(const Episode& episode) {
  const bool has_culprit = !episode.culprits.empty();
  const Source& source =
      (has_culprit ? episode.culprits[0].source : episode.victims[0].source).names();
  std::string command = has_culprit ? short_command(source) : "";
  std::erase_if(command, [](unsigned char c) { return std::isdigit(c) != 0; });
  return std::tuple(episode.cause, source.process, std::move(command));
}

/// Most gaps must be alike. Any other may be where one did no harm.
double period_of(std::span<const double> starts_s) {
  if (starts_s.size() < 3) return 0;
  std::vector<double> gaps;
  for (std::size_t i = 1; i < starts_s.size(); ++i) gaps.push_back(starts_s[i] - starts_s[i - 1]);
  std::ranges::sort(gaps);
  const double middle = gaps[(gaps.size() - 1) / 2];
  const std::size_t count = gaps.size();
  // Starts are known to a second, so short gaps are often alike by chance.
  std::erase_if(gaps,
                [&](double gap) { return std::abs(gap - middle) > std::max(1.1, 0.08 * middle); });
  if (3 * gaps.size() < 2 * count || gaps.size() < (middle < 15 ? 4U : 2U)) return 0;
  return std::reduce(gaps.begin(), gaps.end()) / static_cast<double>(gaps.size());
}

}  // namespace

std::vector<Recurrence> find_recurrences(std::span<const EpisodeRef> episodes) {
  std::map<std::tuple<Cause, std::string, std::string>, std::vector<std::size_t>> all_series;
  for (std::size_t i = 0; i < episodes.size(); ++i)
    all_series[likeness_of(*episodes[i])].push_back(i);
  std::vector<Recurrence> found(episodes.size());
  for (const auto& [likeness, places] : all_series) {
    std::vector<double> starts_s;
    for (const std::size_t place : places)
      starts_s.push_back(static_cast<double>(episodes[place]->start_ns) / 1e9);
    for (std::size_t i = 0; i < places.size(); ++i) {
      const std::size_t first = i - std::min(i, kNeighbours);
      const std::size_t count = std::min(i + kNeighbours + 1, places.size()) - first;
      found[places[i]] = {places.front(), places.size(),
                          period_of(std::span(starts_s).subspan(first, count))};
    }
  }
  return found;
}

}  // namespace flashcast::history
