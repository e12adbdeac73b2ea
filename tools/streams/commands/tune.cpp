#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "base/report/charts.h"
#include "base/text.h"
#include "tools/streams/commands/commands.h"
#include "tools/streams/commands/options.h"
#include "tools/streams/tuning.h"

namespace flashcast::streams {
namespace {

Weights weights_from(const Arguments& arguments) {
  try {
    return parse_weights(arguments.text("--weights"));
  } catch (const Error& error) {
    throw UsageError(fmt::format("--weights: {}", error.what()));
  }
}

/// What the best setting does on each trace.
void show_best(std::span<const Scenario> scenarios, const Tuning& tuning, report::Report& report,
               Json& json) {
  report::Table table{{"trace", "reward", "write amplification", "with none", "p99", "with none"}};
  for (std::size_t i = 0; i < scenarios.size(); ++i) {
    const auto& [with, without, value] = tuning.by_scenario[i];
    json["traces"].push_back(to_json(scenarios[i]));
    json["traces"].back().update(
        {{"reward", value}, {"tuned", to_json(with)}, {"none", to_json(without)}});
    table.rows.push_back({scenarios[i].name, report::decimal(value),
                          report::decimal(with.counts.write_amplification()),
                          report::decimal(without.counts.write_amplification()),
                          format_duration(with.latency_ns[2]),
                          format_duration(without.latency_ns[2])});
  }
  report.table(table);
}

void show_searches(std::span<const Search> searches, report::Report& report, Json& json) {
  report::Table table{{"search", "evaluations", "best reward", "parameters"}};
  std::vector<report::Series> series;
  report::Axis across{"evaluations", report::Unit::number, 1, 10, true};
  report::Axis up{"best reward so far", report::Unit::share, 0, 0.01};
  for (const Search& search : searches) {
    table.rows.push_back({search.name, fmt::to_string(search.evaluations.size()),
                          report::decimal(search.best().reward, 4),
                          search.best().spec.parameters_text()});
    Json& member = json["searches"][search.name] = to_json(search.best().spec);
    member["reward"] = search.best().reward;
    auto& points = series.emplace_back(report::Series{search.name}).points;
    for (const auto& [spec, reward] : search.evaluations) {
      member["evaluations"].push_back(
          {{"parameters", to_json(spec)["parameters"]}, {"reward", reward}});
      points.emplace_back(points.size() + 1,
                          points.empty() ? reward : std::max(reward, points.back().second));
      up.low = std::min(up.low, points.back().second);
      up.high = std::max(up.high, 1.1 * reward);
    }
    across.high = std::max(across.high, points.back().first);
  }
  report.table(table);
  report.figure(report::line_chart(across, up, series), "How each search went.");
}

int run_tune(const Arguments& arguments) {
  const PolicySpec start = policy_from(arguments.text("--policy"), arguments);
  if (start.values.empty())
    throw UsageError(fmt::format("{} has no parameters", start.name()),
                     "tune sfr, mq, lifetime or source");
  const std::string how = to_lower(arguments.text("--search"));
  if (how != "bandit" && how != "exhaustive" && how != "both")
    throw UsageError(
        fmt::format("--search: {} is none of bandit, exhaustive and both", quote(how)));
  const std::size_t given = arguments.has("--evaluations") ? arguments.count("--evaluations") : 0;
  Findings findings(arguments);

  const Weights weights = weights_from(arguments);
  const std::vector<Scenario> scenarios = load_scenarios(arguments);
  const Tuning tuning =
      tune(scenarios, {start, weights, how != "exhaustive", how != "bandit", given});

  const ScoredSetting& best = tuning.best();
  Json json = to_json(best.spec);
  json.update({{"reward", best.reward}, {"simulated", true}, {"settings", tuning.settings}});
  report::Report report("Tuning " + start.name());
  report.paragraph(fmt::format(
      "{} A reward is the weighted mean improvement over no streams. There are {} settings.",
      kAllSimulated, tuning.settings));
  show_searches(tuning.searches, report, json);
  show_best(scenarios, tuning, report, json);
  report.paragraph(
      best.reward > 0 && best.spec.kind->needs_sources
          ? "The best setting is " + best.spec.parameters_text() + "."
      : best.reward > 0
          ? fmt::format(R"(For the daemon, under [streams]: policy = "{}" and parameters = ["{}"])",
                        best.spec.name(), best.spec.parameters_text())
          : "No setting that was tried is better than no streams.");
  add_warnings(scenarios, {&start, 1}, report, json);
  findings.deliver(report, json);
  return 0;
}

}  // namespace

Command tune_command() {
  return {
      "tune", "Find a stream policy's best parameters for some traces",
      "A setting's reward is its weighted improvement over no streams, in four latency\n"
      "percentiles, write amplification and throughput, on a simulated SSD.",
      with_drive({{"--policy", "NAME", "sfr, mq, lifetime or source", "lifetime"},
                  {"--parameters", "LIST", "Where the bandit starts, such as decay_sec=300"},
                  {"--weights", "LIST",
                   "Of p50, p90, p99, p99.99, waf and throughput; or by name, as in waf=2,p99=1",
                   "1,1,1,1,1,1"},
                  {"--search", "KIND", "bandit, exhaustive or both", "bandit"},
                  {"--evaluations", "N", "For the bandit (default: a tenth of the settings)"}}),
      run_tune};
}

}  // namespace flashcast::streams
