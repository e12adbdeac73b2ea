#include "tools/estimate/ranking.h"

#include <fmt/core.h>

#include <algorithm>
#include <map>
#include <numeric>
#include <set>

#include "base/process/parallel.h"
#include "base/report/report.h"
#include "tools/estimate/database_file.h"
#include "trace/read_trace.h"

namespace flashcast::estimate {
namespace {

/// One drive's estimate, summed as the trace is read.
struct DriveTally {
  std::string path;
  Database database;
  std::map<Estimator, double> seconds{};
  std::uint64_t windows = 0;
  std::map<std::string, std::uint64_t> novelties{};

  void add(std::span<const Window> some, Estimator method, Pacing pace) {
    const DriveModel& model = database.model(pace);
    for (const Estimator each : std::set{method, Estimator::random, Estimator::average_page}) {
      constexpr std::size_t kPart = 2048;
      std::vector<double> parts_ns(some.size() / kPart + 1);
      in_parallel(parts_ns.size(), [&](std::size_t i, bool /*is_caller*/) {
        parts_ns[i] =
            model.busy_ns(each, some.subspan(i * kPart, std::min(kPart, some.size() - i * kPart)));
      });
      seconds[each] += std::accumulate(parts_ns.begin(), parts_ns.end(), 0.0) / 1e9;
    }
    windows += some.size();
    for (const Window& window : some) {
      if (const char* novelty = model.coverage().novelty(window)) ++novelties[novelty];
    }
  }

  [[nodiscard]] double unlike_share() const {
    double count = 0;
    for (const auto& [_, windows_like_that] : novelties)
      count += static_cast<double>(windows_like_that);
    return count / static_cast<double>(std::max<std::uint64_t>(windows, 1));
  }

  [[nodiscard]] std::vector<std::string> warnings(Pacing pace) const {
    std::vector<std::string> all;
    if (unlike_share() > 0.2) {
      const auto most =
          std::ranges::max_element(novelties, {}, [](const auto& entry) { return entry.second; });
      all.push_back(
          fmt::format("{} of the trace is unlike anything in {}, mostly in its {}, so the range "
                      "may not hold; add such a recording, or calibrate",
                      report::percent(unlike_share()), path, most->first));
    }
    if (!database.knows(pace)) {
      all.push_back(
          fmt::format("{} has too little of a {} run, so this assumes that requests overlap as "
                      "they did in its own",
                      path, name_of(pace)));
    }
    return all;
  }
};

/// Returns the number of requests.
std::uint64_t read_windows(Trace& trace, const std::function<void(std::span<const Window>)>& use) {
  StepMaker maker;
  std::vector<Step> steps;
  std::uint64_t requests = 0;
  read_one_device(trace, [&](const TraceRow& row) {
    maker.add(row.request, steps);
    if (++requests % (1U << 18) != 0) return;
    // The last step does not know its gap yet.
    use(disjoint_windows(std::span(steps).first(steps.size() - 1)));
    steps.erase(steps.begin(), steps.end() - 1);
  });
  use(disjoint_windows(steps));
  return requests;
}

}  // namespace

Ranking rank_drives(std::vector<NamedDatabase> databases, Trace& trace, Estimator method,
                    std::optional<Pacing> pace) {
  const bool all_timed = std::ranges::all_of(databases, [](const NamedDatabase& each) {
    return each.database.usual_pace() == Pacing::timed;
  });
  Ranking ranking{.pace = pace.value_or(all_timed ? Pacing::timed : Pacing::flat_out)};
  std::vector<DriveTally> tallies;
  tallies.reserve(databases.size());
  for (NamedDatabase& each : databases)
    tallies.push_back({std::move(each.name), std::move(each.database)});
  ranking.requests = read_windows(trace, [&](std::span<const Window> windows) {
    for (DriveTally& tally : tallies) tally.add(windows, method, ranking.pace);
  });
  ranking.windows = tallies.front().windows;

  std::vector<double> depths;
  for (const DriveTally& tally : tallies) {
    depths.push_back(mean_depth(tally.database, ranking.pace));
    ranking.drives.push_back({tally.path, tally.seconds.at(method),
                              tally.database.model(ranking.pace).error_factor(method),
                              tally.seconds.at(Estimator::random),
                              tally.seconds.at(Estimator::average_page), depths.back(),
                              tally.unlike_share(), tally.warnings(ranking.pace)});
  }
  std::ranges::stable_sort(ranking.drives, {}, &DriveEstimate::seconds);
  if (const auto warning = unlike_depths(depths); warning && ranking.pace == Pacing::flat_out)
    ranking.warning = "the drives " + *warning;
  return ranking;
}

}  // namespace flashcast::estimate
