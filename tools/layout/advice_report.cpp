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
  std::vector<report::Bar> bars;
  for (const auto& [prefix, layout] : layouts) {
    const std::vector<double> utilizations = model.of(*layout);
    for (std::size_t j = 0; j < used.size(); ++j) {
      targets[problem.targets[j].name][std::string(prefix) + "utilization"] = utilizations[j];
      table.rows[j].push_back(report::percent(utilizations[j]));
    }
    const double most = json[std::string(prefix) + "max_utilization"] =
        std::ranges::max(utilizations);
    if (*prefix != 0) json[std::string(prefix) + "fits"] = fits(problem, *layout);
    highest.push_back(report::percent(most) + (fits(problem, *layout) ? "" : " (overfull)"));
    bars.push_back({table.heading[highest.size() - 1], most, highest.back()});
  }
  json["targets"] = std::move(targets);
  table.rows.push_back(highest);
  report.table(table, "Utilisation, by the model");
  if (std::ranges::any_of(problem.targets, [](const StorageTarget& target) {
        return generic_table(target.drive).has_value();
      }))
    report.paragraph(
        "A generic drive's costs are typical figures, not measurements; `flashcast layout "
        "calibrate` measures yours.");
  if (json["max_utilization"] > 1)
    report.paragraph("Over 100%, the drives cannot keep up with this throughput.");
  report.figure(report::bar_chart(bars), "The highest utilisation of any target.");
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
