#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "cli/commands.h"
#include "cli/streams/simulated_drive.h"
#include "model/report/charts.h"
#include "model/streams/tuner.h"
#include "model/text.h"

namespace flashcast::cli {
namespace {

using streams::PolicySpec;

const std::vector<std::string> kWeightNames{"p50", "p90", "p99", "p99.99", "waf", "throughput"};

streams::Weights weights_from(const Arguments& arguments) {
  const auto refuse = [](const std::string& cause) {
    return UsageError("--weights: " + cause,
                      fmt::format("give six numbers, or some of {} as in waf=2,p99=1",
                                  fmt::join(kWeightNames, ", ")));
  };
  const std::vector<std::string> items = split_list(to_lower(arguments.text("--weights")));
  streams::Weights weights{};
  for (std::size_t i = 0; i < items.size(); ++i) {
    const std::size_t sign = items[i].find('=');
    const std::size_t index =
        sign == std::string::npos
            ? i
            : std::ranges::find(kWeightNames, items[i].substr(0, sign)) - kWeightNames.begin();
    const std::optional<double> weight = parse_number(items[i].substr(sign + 1));
    if (index >= weights.size() || !weight || *weight < 0 || *weight > 1e9 ||
        (sign == std::string::npos && items.size() != weights.size())) {
      throw refuse(quote(items[i]) + " does not fit");
    }
    weights[index] = *weight;
  }
  if (std::ranges::max(weights) == 0) throw refuse("all are zero");
  return weights;
}

/// Rewards settings by their mean over all the traces, as equation 4 does.
class Judge {
 public:
  explicit Judge(const Arguments& arguments)
      : weights_(weights_from(arguments)),
        subjects_(load_subjects(arguments)),
        without_(simulate_all(subjects_, std::array{PolicySpec{}}, progress_)) {}

  void evaluate(std::span<streams::Evaluation> evaluations) {
    std::vector<PolicySpec> specs;
    for (const streams::Evaluation& evaluation : evaluations) specs.push_back(evaluation.spec);
    const auto results =
        simulate_all(subjects_, specs, progress_, fmt::format("{} settings tried; ", tried_));
    tried_ += specs.size();
    for (std::size_t subject = 0; subject < subjects_.size(); ++subject) {
      for (std::size_t i = 0; i < specs.size(); ++i) {
        evaluations[i].reward += reward(results[subject][i], without_[subject][0], weights_) /
                                 static_cast<double>(subjects_.size());
      }
    }
  }

  /// What a setting does on each trace.
  void show(const PolicySpec& spec, report::Report& report, Json& json) {
    const auto results = simulate_all(subjects_, {&spec, 1}, progress_);
    report::Table table{
        {"trace", "reward", "write amplification", "with none", "p99", "with none"}};
    for (std::size_t i = 0; i < subjects_.size(); ++i) {
      const streams::Simulated& with = results[i][0];
      const streams::Simulated& without = without_[i][0];
      const double value = reward(with, without, weights_);
      json["traces"].push_back(to_json(subjects_[i]));
      json["traces"].back().update(
          {{"reward", value}, {"tuned", to_json(with)}, {"none", to_json(without)}});
      table.rows.push_back({subjects_[i].name, report::decimal(value),
                            report::decimal(with.counts.write_amplification()),
                            report::decimal(without.counts.write_amplification()),
                            format_duration(with.latency_ns[2]),
                            format_duration(without.latency_ns[2])});
    }
    report.table(table);
  }

  /// Settings that differ on this one can differ on any.
  [[nodiscard]] const streams::Drive& smallest_drive() const {
    return std::ranges::min_element(subjects_, {}, [](const Subject& s) { return s.drive.pages; })
        ->drive;
  }

 private:
  streams::Weights weights_;
  std::vector<Subject> subjects_;
  Progress progress_{"tuning"};
  std::vector<std::vector<streams::Simulated>> without_;
  std::size_t tried_ = 0;
};

struct Search {
  std::string name;
  std::vector<streams::Evaluation> evaluations;

  [[nodiscard]] const streams::Evaluation& best() const {
    return *std::ranges::max_element(evaluations, {}, &streams::Evaluation::reward);
  }
};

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
    throw UsageError(fmt::format("{} has no parameters", start.kind), "tune sfr, mq or lifetime");
  const std::string how = to_lower(arguments.text("--search"));
  if (how != "bandit" && how != "exhaustive" && how != "both")
    throw UsageError(
        fmt::format("--search: {} is none of bandit, exhaustive and both", quote(how)));
  const std::size_t given = arguments.has("--evaluations") ? arguments.count("--evaluations") : 0;
  Findings findings(arguments);

  Judge judge(arguments);
  const streams::Grid grid = start.grid_on(judge.smallest_drive());
  const auto evaluate = [&](std::span<streams::Evaluation> evaluations) {
    judge.evaluate(evaluations);
  };
  std::vector<Search> searches;
  if (how != "exhaustive") {
    const std::size_t count =
        given > 0 ? given : std::max<std::size_t>(streams::size_of(grid) / 10, 8);
    searches.push_back({"bandit", search_by_bandit(start, grid, count, evaluate)});
  }
  if (how != "bandit")
    searches.push_back({"exhaustive", search_exhaustively(start, grid, evaluate)});

  const streams::Evaluation& best = searches.back().best();
  Json json = to_json(best.spec);
  json.update({{"reward", best.reward}, {"simulated", true}, {"settings", streams::size_of(grid)}});
  report::Report report("Tuning " + start.kind);
  report.paragraph(fmt::format(
      "{} A reward is the weighted mean improvement over no streams. There are {} settings.",
      kAllSimulated, streams::size_of(grid)));
  show_searches(searches, report, json);
  judge.show(best.spec, report, json);
  report.paragraph(
      best.reward > 0
          ? fmt::format(R"(For the daemon, under [streams]: policy = "{}" and parameters = ["{}"])",
                        best.spec.kind, best.spec.parameters_text())
          : "No setting that was tried is better than no streams.");
  findings.deliver(report, json);
  return 0;
}

}  // namespace

Command streams_tune_command() {
  return {
      "tune", "Find a stream policy's best parameters for some traces",
      "A setting's reward is its weighted improvement over no streams, in four latency\n"
      "percentiles, write amplification and throughput, on a simulated SSD.",
      with_drive({{"--policy", "NAME", "sfr, mq or lifetime", "lifetime"},
                  {"--parameters", "LIST", "Where the bandit starts, such as decay_sec=300"},
                  {"--weights", "LIST",
                   "Of p50, p90, p99, p99.99, waf and throughput; or by name, as in waf=2,p99=1",
                   "1,1,1,1,1,1"},
                  {"--search", "KIND", "bandit, exhaustive or both", "bandit"},
                  {"--evaluations", "N", "For the bandit (default: a tenth of the settings)"}}),
      run_tune};
}

}  // namespace flashcast::cli
