#include <fmt/format.h>

#include <nlohmann/json.hpp>
#include <numeric>
#include <set>

#include "agent/process/log.h"
#include "agent/process/parallel.h"
#include "agent/trace/trace_options.h"
#include "cli/commands.h"
#include "cli/estimate/database_file.h"
#include "cli/offline.h"
#include "model/report/charts.h"
#include "model/text.h"

namespace flashcast::cli {
namespace {

using estimate::Method;
using estimate::Pace;

/// One drive's estimate, summed as the trace is read.
struct DriveEstimate {
  std::string path;
  estimate::Database database;
  std::map<Method, double> seconds{};
  std::uint64_t windows = 0;
  std::map<std::string, std::uint64_t> novelties{};

  void add(std::span<const estimate::Window> some, Method method, Pace pace) {
    const estimate::DriveModel& model = database.model(pace);
    for (const Method each : std::set{method, Method::random, Method::average_page}) {
      constexpr std::size_t kPart = 2048;
      std::vector<double> parts_ns(some.size() / kPart + 1);
      in_parallel(parts_ns.size(), [&](std::size_t i, bool /*is_caller*/) {
        parts_ns[i] =
            model.busy_ns(each, some.subspan(i * kPart, std::min(kPart, some.size() - i * kPart)));
      });
      seconds[each] += std::accumulate(parts_ns.begin(), parts_ns.end(), 0.0) / 1e9;
    }
    windows += some.size();
    for (const estimate::Window& window : some) {
      if (const char* novelty = model.coverage().novelty(window)) ++novelties[novelty];
    }
  }

  [[nodiscard]] double unlike_share() const {
    double count = 0;
    for (const auto& [_, windows_like_that] : novelties)
      count += static_cast<double>(windows_like_that);
    return count / static_cast<double>(std::max<std::uint64_t>(windows, 1));
  }

  [[nodiscard]] std::vector<std::string> warnings(Pace pace) const {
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

Method method_from(const Arguments& arguments) {
  const auto* const found =
      std::ranges::find(estimate::kMethodNames, to_lower(arguments.text("--method")));
  if (found == estimate::kMethodNames.end()) {
    throw UsageError(fmt::format("--method: {} is none of {}", quote(arguments.text("--method")),
                                 fmt::join(estimate::kMethodNames, ", ")));
  }
  return static_cast<Method>(found - estimate::kMethodNames.begin());
}

std::optional<Pace> pace_from(const Arguments& arguments) {
  if (!arguments.has("--pace")) return std::nullopt;
  for (const Pace pace : {Pace::flat_out, Pace::timed}) {
    if (to_lower(arguments.text("--pace")) == name_of(pace)) return pace;
  }
  throw UsageError(
      fmt::format("--pace: {} is neither flat-out nor timed", quote(arguments.text("--pace"))));
}

/// Returns the number of requests.
std::uint64_t read_windows(Trace& trace,
                           const std::function<void(std::span<const estimate::Window>)>& use) {
  estimate::StepMaker maker;
  std::vector<estimate::Step> steps;
  std::optional<std::uint32_t> device;
  std::uint64_t requests = 0;
  read_rows(trace, [&](const TraceRow& row) {
    if (!device) device = row.device;
    require_one_device(trace.info(), row, *device);
    maker.add(row.request, steps);
    if (++requests % (1U << 18) != 0) return;
    // The last step does not know its gap yet.
    use(disjoint_windows(std::span(steps).first(steps.size() - 1)));
    steps.erase(steps.begin(), steps.end() - 1);
  });
  use(disjoint_windows(steps));
  return requests;
}

int run_estimate(const Arguments& arguments) {
  const std::vector<std::string>& files = arguments.all("files");
  if (files.size() < 2) throw UsageError("give one or more databases, and then a trace");
  const Method method = method_from(arguments);
  const std::optional<Pace> asked = pace_from(arguments);
  Findings findings(arguments);
  std::vector<DriveEstimate> drives;
  for (const std::string& path : std::span(files).first(files.size() - 1))
    drives.push_back({path, read_database(path)});
  const bool all_timed = std::ranges::all_of(drives, [](const DriveEstimate& drive) {
    return drive.database.usual_pace() == Pace::timed;
  });
  const Pace pace = asked.value_or(all_timed ? Pace::timed : Pace::flat_out);

  Trace trace(files.back(), trace_options_from(arguments));
  const std::uint64_t requests =
      read_windows(trace, [&](std::span<const estimate::Window> windows) {
        for (DriveEstimate& drive : drives) drive.add(windows, method, pace);
      });
  std::ranges::stable_sort(drives, {},
                           [&](const DriveEstimate& drive) { return drive.seconds.at(method); });

  Json ranking = Json::array();
  report::Table table{{"drive", "busy", "from", "to", "at depth", "by average page", "unlike"}};
  std::vector<report::Bar> bars;
  std::vector<double> depths;
  for (const DriveEstimate& drive : drives) {
    const double seconds = drive.seconds.at(method);
    const double factor = drive.database.model(pace).error_factor(method);
    const double by_page = drive.seconds.at(Method::average_page);
    const double depth = depths.emplace_back(mean_depth(drive.database, pace));
    ranking.push_back(
        {{"database", drive.path},
         {"busy_seconds", seconds},
         {"low_seconds", seconds / factor},
         {"high_seconds", seconds * factor},
         {"mean_depth", depth},
         {"unlike_share", drive.unlike_share()},
         {"warnings", drive.warnings(pace)},
         {"baselines", {{"random", drive.seconds.at(Method::random)}, {"average-page", by_page}}}});
    table.rows.push_back({drive.path, format_duration(seconds * 1e9),
                          format_duration(seconds / factor * 1e9),
                          format_duration(seconds * factor * 1e9), report::decimal(depth, 1),
                          format_duration(by_page * 1e9), report::percent(drive.unlike_share())});
    bars.push_back({drive.path, seconds, format_duration(seconds * 1e9)});
    for (const std::string& warning : drive.warnings(pace)) log::warning("{}", warning);
  }
  Json json = ranking.front();
  if (const auto warning = unlike_depths(depths); warning && pace == Pace::flat_out) {
    json["warnings"].push_back("the drives " + *warning);
    log::warning("the drives {}", *warning);
  }
  json.update({{"method", estimate::kMethodNames[static_cast<std::size_t>(method)]},
               {"pace", name_of(pace)},
               {"requests", requests},
               {"windows", drives.front().windows},
               {"ranking", ranking}});
  report::Report report(trace.info().name);
  report.paragraph(
      fmt::format("The estimated time with a request in flight, if its {} requests are sent {}.",
                  requests, pace == Pace::timed ? "on their own timing" : "flat out"));
  report.table(table);
  if (findings.wants_page()) report.figure(report::bar_chart(bars), "Estimated busy time");
  findings.deliver(report, json);
  return 0;
}

}  // namespace

Command estimate_run_command() {
  std::vector<Option> options = with_trace(
      Traces::several,
      {{"--method", "NAME", "trees or foresee, or the baselines random and average-page", "trees"},
       {"--pace", "PACE",
        "flat-out, or timed as in the trace (default: as the database's own traces ran)"},
       kReportOption,
       kJsonOption});
  options.front() = {.name = "files",
                     .value = "DB... TRACE",
                     .help = "A database for each drive, and then the trace",
                     .required = true,
                     .repeatable = true};
  return {"run", "Estimate how long a trace keeps a drive busy, or rank drives by it",
          "Nothing is run, and the trace's own latencies are not used.", options, run_estimate};
}

}  // namespace flashcast::cli
