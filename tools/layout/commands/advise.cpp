#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "base/process/progress.h"
#include "base/text.h"
#include "tools/common/findings.h"
#include "tools/layout/advice_report.h"
#include "tools/layout/advisor.h"
#include "tools/layout/apply_commands.h"
#include "tools/layout/commands/runs.h"
#include "tools/layout/problem_file.h"

namespace flashcast::layout {
namespace {

Problem problem_from(const Arguments& arguments) {
  Problem problem = read_problem(arguments.all("files"));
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

}  // namespace

int run_advise(const Arguments& arguments) {
  const Shape shape = arguments.has("--no-striping")
                          ? Shape::whole
                          : (arguments.has("--regular") ? Shape::regular : Shape::any);
  const std::string& group = arguments.text("--volume-group");
  if (group.starts_with('-') || shell_word(group) != group || group.find('/') != group.npos)
    throw UsageError(fmt::format("--volume-group: {} is no name that LVM takes", quote(group)));
  Findings findings(arguments);
  const Problem problem = problem_from(arguments);
  std::optional<Progress> progress(std::in_place, "solving");
  const LayoutAdvice advice = advise_with_headroom(
      problem, shape, [&](const std::string& state) { progress->report(state); });
  progress.reset();

  Json json{{"shape", std::array{"any", "regular", "unstriped"}[static_cast<std::size_t>(shape)]}};
  report::Report report(
      fmt::format("{} objects on {} targets", problem.objects.size(), problem.targets.size()));
  add_utilizations(problem, advice, json, report);
  add_assumptions(problem, advice, json, report);
  add_layout(problem, advice.layout, json, report);
  const Commands commands = commands_for(problem, advice.layout, group);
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

}  // namespace flashcast::layout
