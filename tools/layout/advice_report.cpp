#include "tools/layout/advice_report.h"

#include <fmt/format.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "base/report/charts.h"
#include "base/text.h"

namespace flashcast::layout {

void add_utilizations(const Problem& problem, const LayoutAdvice& advice, Json& json,
                      report::Report& report) {
  const Utilization model(problem);
  const std::array<std::pair<const char*, const Layout*>, 3> layouts{
      {{"", &advice.layout},
       {"stripe_everything_", &advice.stripe_everything},
       {"greedy_", &advice.greedy}}};
  const std::vector<double> used = used_bytes(problem, advice.layout);
  report::Table table{{"target", "drive", "full", "advised", "stripe everything", "greedy start"}};
  report::Row highest{"highest", "", ""};
  Json targets;
  for (std::size_t j = 0; j < used.size(); ++j) {
    const StorageTarget& target = problem.targets[j];
    targets[target.name] = {
        {"drive", target.drive}, {"used_bytes", used[j]}, {"capacity_bytes", target.bytes}};
    table.rows.push_back({target.name, target.drive, report::percent(used[j] / target.bytes)});
  }
  const Problem padded = with_headroom(problem, advice.headroom);
  std::vector<report::Bar> bars;
  for (const auto& [prefix, layout] : layouts) {
    const std::vector<double> utilizations = model.of(*layout);
    for (std::size_t j = 0; j < used.size(); ++j) {
      targets[problem.targets[j].name][std::string(prefix) + "utilization"] = utilizations[j];
      table.rows[j].push_back(report::percent(utilizations[j]));
    }
    const double most = json[std::string(prefix) + "max_utilization"] =
        std::ranges::max(utilizations);
    if (*prefix != 0) json[std::string(prefix) + "fits"] = fits(padded, *layout);
    highest.push_back(report::percent(most) + (fits(padded, *layout) ? "" : " (overfull)"));
    bars.push_back({table.heading[highest.size() - 1], most, highest.back()});
  }
  json["targets"] = std::move(targets);
  table.rows.push_back(highest);
  report.table(table, "Utilisation, by the model");
  if (json["max_utilization"] > 1)
    report.paragraph("Over 100%, the drives cannot keep up with this throughput.");
  report.figure(report::bar_chart(bars), "The highest utilisation of any target.");
}

void add_assumptions(const Problem& problem, const LayoutAdvice& advice, Json& json,
                     report::Report& report) {
  constexpr std::size_t kMostShown = 12;
  std::vector<std::string> all;
  const auto any_target = [&](auto test) { return std::ranges::any_of(problem.targets, test); };
  if (any_target([](const StorageTarget& each) { return generic_table(each.drive).has_value(); }))
    all.emplace_back(
        "A generic drive's costs are typical figures, not measurements; `flashcast layout "
        "calibrate` measures yours.");
  if (any_target([](const StorageTarget& each) { return !each.costs.seeks(); }))
    all.emplace_back(
        "An SSD's utilisation is the share of what it can do with 16 requests in flight. A "
        "workload that keeps fewer in flight is held back sooner.");
  if (advice.headroom < 1)
    all.push_back(
        fmt::format("The targets are too full to give each object a tenth to spare, so "
                    "the layout leaves {}.",
                    advice.headroom > 0 ? "a twentieth" : "none"));
  all.insert(all.end(), problem.caveats.begin(), problem.caveats.end());
  json["headroom"] = advice.headroom / 10;
  json["assumptions"] = all;
  for (std::size_t i = 0; i < std::min(all.size(), kMostShown); ++i) report.paragraph(all[i]);
  if (all.size() > kMostShown)
    report.paragraph(fmt::format("--json gives {} more warnings.", all.size() - kMostShown));
}

void add_layout(const Problem& problem, const Layout& layout, Json& json, report::Report& report) {
  constexpr std::size_t kMostDrawn = 60;
  report::Table table{{"object", "size", "requests/s", "goes on"}};
  Json::object_t places;
  std::vector<std::size_t> busiest;
  for (std::size_t i = 0; i < problem.objects.size(); ++i) {
    const Object& object = problem.objects[i];
    Json shares;
    std::vector<std::string> words;
    for (std::size_t j = 0; j < problem.targets.size(); ++j) {
      if (layout[i][j] == 0) continue;
      shares[problem.targets[j].name] = layout[i][j];
      words.push_back(problem.targets[j].name +
                      (layout[i][j] < 1 ? fmt::format(" {:.3g}%", 100 * layout[i][j]) : ""));
    }
    places.emplace_back(object.name, std::move(shares));
    table.rows.push_back(
        {object.name, format_size(object.bytes), report::decimal(object.stream.mean_rate(), 1),
         fmt::format("{}{}", fmt::join(words, ", "), problem.pins[i] != 0 ? " (pinned)" : "")});
    busiest.push_back(i);
  }
  json["layout"] = std::move(places);
  std::ranges::stable_sort(busiest, std::greater(),
                           [&](std::size_t i) { return problem.objects[i].stream.mean_rate(); });
  std::vector<std::string> rows(std::min(busiest.size(), kMostDrawn));
  for (std::size_t row = 0; row < rows.size(); ++row)
    rows[row] = problem.objects[busiest[row]].name;
  std::vector<std::string> columns(problem.targets.size());
  std::ranges::transform(problem.targets, columns.begin(), &StorageTarget::name);
  report.figure(
      report::share_chart(rows, columns,
                          [&](std::size_t row, std::size_t j) { return layout[busiest[row]][j]; }),
      fmt::format("The share on each target, for the {} busiest objects.", rows.size()));
  report.table(table);
}

}  // namespace flashcast::layout
