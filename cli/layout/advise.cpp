#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "agent/layout/problem_file.h"
#include "cli/commands.h"
#include "cli/offline.h"
#include "model/layout/advisor.h"
#include "model/layout/commands.h"
#include "model/report/charts.h"
#include "model/text.h"

namespace flashcast::cli {
namespace {

using layout::Problem;

Problem problem_from(const Arguments& arguments) {
  Problem problem = layout::read_problem(arguments.all("files"));
  for (const std::string& pin : arguments.all("--pin")) {
    const std::size_t equals = pin.rfind('=');
    if (equals == pin.npos) throw UsageError("--pin: write OBJECT=TARGET, or OBJECT=TARGET,TARGET");
    try {
      add_pin(problem, pin.substr(0, equals), split_list(pin.substr(equals + 1)));
    } catch (const Error& error) {
      throw UsageError(fmt::format("--pin: {}", error.what()));
    }
  }
  return problem;
}

void add_utilizations(const Problem& problem, const layout::Advice& advice, Json& json,
                      report::Report& report) {
  const layout::Utilization model(problem);
  const std::array<std::pair<const char*, const layout::Layout*>, 3> layouts{
      {{"", &advice.layout},
       {"stripe_everything_", &advice.stripe_everything},
       {"greedy_", &advice.greedy}}};
  const std::vector<double> used = used_bytes(problem, advice.layout);
  report::Table table{{"target", "drive", "full", "advised", "stripe everything", "greedy start"}};
  report::Row highest{"highest", "", ""};
  Json targets;
  for (std::size_t j = 0; j < used.size(); ++j) {
    const layout::Target& target = problem.targets[j];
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
  if (std::ranges::any_of(problem.targets, [](const layout::Target& target) {
        return layout::generic_table(target.drive).has_value();
      }))
    report.paragraph(
        "A generic drive's costs are typical figures, not measurements; `flashcast layout "
        "calibrate` measures yours.");
  if (json["max_utilization"] > 1)
    report.paragraph("Over 100%, the drives cannot keep up with this throughput.");
  report.figure(report::bar_chart(bars), "The highest utilisation of any target.");
}

void add_layout(const Problem& problem, const layout::Layout& layout, Json& json,
                report::Report& report) {
  constexpr std::size_t kMostDrawn = 60;
  report::Table table{{"object", "size", "requests/s", "goes on"}};
  Json::object_t places;
  std::vector<std::size_t> busiest;
  for (std::size_t i = 0; i < problem.objects.size(); ++i) {
    const layout::Object& object = problem.objects[i];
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
  std::ranges::transform(problem.targets, columns.begin(), &layout::Target::name);
  report.figure(
      report::share_chart(rows, columns,
                          [&](std::size_t row, std::size_t j) { return layout[busiest[row]][j]; }),
      fmt::format("The share on each target, for the {} busiest objects.", rows.size()));
  report.table(table);
}

int run_advise(const Arguments& arguments) {
  using layout::Shape;
  const Shape shape = arguments.has("--no-striping")
                          ? Shape::whole
                          : (arguments.has("--regular") ? Shape::regular : Shape::any);
  const std::string& group = arguments.text("--volume-group");
  if (group.starts_with('-') || layout::shell_word(group) != group || group.find('/') != group.npos)
    throw UsageError(fmt::format("--volume-group: {} is no name that LVM takes", quote(group)));
  Findings findings(arguments);
  const Problem problem = problem_from(arguments);
  std::optional<Progress> progress(std::in_place, "solving");
  const layout::Advice advice =
      advise(problem, shape, [&](const std::string& state) { progress->report(state); });
  progress.reset();

  Json json{{"shape", std::array{"any", "regular", "unstriped"}[static_cast<std::size_t>(shape)]}};
  report::Report report(
      fmt::format("{} objects on {} targets", problem.objects.size(), problem.targets.size()));
  add_utilizations(problem, advice, json, report);
  add_layout(problem, advice.layout, json, report);
  const layout::Commands commands = commands_for(problem, advice.layout, group);
  json["commands"] = {{"shell", commands.shell}, {"sql", commands.sql}, {"notes", commands.notes}};
  report.heading("To apply it");
  report.paragraph("None of this has been run. First, as root:");
  report.listing(commands.shell);
  if (!commands.sql.empty()) {
    report.paragraph("Then in the database, with psql -v ON_ERROR_STOP=1:");
    report.listing(commands.sql);
  }
  for (const std::string& note : commands.notes) report.paragraph(note);
  findings.deliver(report, json);
  return 0;
}

}  // namespace

Command layout_advise_command() {
  return {
      "advise",
      "Find the layout that leaves the busiest target least busy",
      "It prints the commands that would apply it, and never runs them.",
      {{.name = "files",
        .value = "PROBLEM",
        .help = "JSON with the objects and the targets, in one file or several",
        .required = true,
        .repeatable = true},
       {"--regular", "", "Spread each object evenly over its targets, which takes fewer volumes"},
       {"--no-striping", "", "Put each object on one target, which needs no LVM"},
       {.name = "--pin",
        .value = "OBJECT=TARGETS",
        .help = "Spread it evenly over these; may be repeated",
        .repeatable = true},
       {"--volume-group", "NAME", "For the LVM commands", "vg0"},
       kReportOption,
       kJsonOption},
      run_advise};
}

}  // namespace flashcast::cli
