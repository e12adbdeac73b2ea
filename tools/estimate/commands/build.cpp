#include <fcntl.h>
#include <fmt/format.h>
#include <sys/file.h>

#include <nlohmann/json.hpp>

#include "base/process/log.h"
#include "base/text.h"
#include "tools/common/findings.h"
#include "tools/estimate/build.h"
#include "tools/estimate/commands/commands.h"
#include "tools/estimate/database_file.h"
#include "tools/load/io_runner.h"
#include "tools/load/target_flags.h"

namespace flashcast::estimate {
namespace {

void describe_database(const Database& database, const std::string& path, Findings& findings) {
  Json json{{"database", path},
            {"drive", database.drive},
            {"traces", database.measurements().size()},
            {"requests", database.requests()},
            {"pace", name_of(database.usual_pace())}};
  report::Table table{
      {"pace", "windows", "depth", "trees within", "foresee within", "foresee's features"}};
  for (const Pacing pace : {Pacing::flat_out, Pacing::timed}) {
    if (!database.knows(pace)) continue;
    const DriveModel& model = database.model(pace);
    std::vector<std::string> features;
    for (const std::size_t feature : model.foresee().features())
      features.emplace_back(name_of_feature(feature));
    Json& about = json["models"][name_of(pace)] = {{"windows", model.windows()},
                                                   {"mean_depth", mean_depth(database, pace)},
                                                   {"features", features}};
    report::Row row{name_of(pace), fmt::to_string(model.windows()),
                    report::decimal(mean_depth(database, pace), 1)};
    for (const Estimator method : {Estimator::trees, Estimator::foresee}) {
      about["error_factor"][kMethodNames[static_cast<std::size_t>(method)]] =
          model.error_factor(method);
      row.push_back(report::percent(model.error_factor(method) - 1));
    }
    row.push_back(fmt::format("{}", fmt::join(features, " ")));
    table.rows.push_back(row);
  }
  report::Report report(path);
  report.paragraph(fmt::format("{} requests from {} trace{}.", database.requests(),
                               database.measurements().size(),
                               database.measurements().size() == 1 ? "" : "s"));
  report.table(table);
  findings.deliver(report, json);
}

void calibrate_into(DatabaseBuilder& builder, const Arguments& arguments,
                    std::optional<OutputFile>& costs) {
  using namespace std::chrono_literals;
  const std::chrono::nanoseconds duration =
      arguments.has("--duration") ? arguments.duration("--duration") : (costs ? 180s : 60s);
  CalibrationPlan plan{
      .table_duration = costs ? duration - duration / 3 : 0s,
      .mixes_duration = costs ? duration / 3 : duration,
      .depth = static_cast<unsigned>(arguments.count("--depth", IoRunner::kMostDepth))};
  const std::string& path = arguments.text("--calibrate");
  const auto [target, bytes] = open_for_calibration(arguments, path);
  plan.bytes = bytes;
  if (const std::optional<CostTable> table = builder.add_calibration(target, path, plan)) {
    costs->buffer() = serialize(*table);
    costs->finish();
  }
}

std::optional<OutputFile> cost_table_output(const Arguments& arguments) {
  if (!arguments.has("--cost-table")) return std::nullopt;
  const std::string& path = arguments.text("--cost-table");
  if (!arguments.has("--calibrate")) throw UsageError("--cost-table needs --calibrate");
  if (path == "-") throw UsageError("the cost table must be a file");
  if (is_same_file(path, arguments.text("database")))
    throw UsageError(path + " is the database too", "give the cost table another name");
  refuse_as_target(path, arguments.text("--calibrate"));
  check_output(arguments, path);
  return std::optional<OutputFile>(std::in_place, path);
}

int run_build(const Arguments& arguments) {
  const std::string& path = arguments.text("database");
  if (!arguments.has("trace") && !arguments.has("--calibrate"))
    throw UsageError("give a trace, or --calibrate");
  if (path == "-") throw UsageError("a database must be a file");
  std::error_code missing;
  for (const std::string& target : arguments.all("--calibrate")) {
    refuse_as_target(path, target);
    for (const std::string& trace : arguments.all("trace")) refuse_as_target(trace, target);
  }
  Findings findings(arguments);
  std::optional<OutputFile> costs = cost_table_output(arguments);
  OutputFile output(path);
  // Two builds at once would each drop what the other added. The file itself gets replaced, so the
  // lock is on its folder.
  const Descriptor folder = open_file(std::filesystem::absolute(path).parent_path(), O_RDONLY);
  if (::flock(folder.get(), LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
    log::info("waiting for another build in the same folder");
    ::flock(folder.get(), LOCK_EX);
  }
  const bool is_new = std::filesystem::file_size(path, missing) == 0 || missing;
  DatabaseBuilder builder(is_new ? Database() : read_database(path));
  for (const std::string& name : arguments.all("trace")) {
    Trace trace(name, trace_options_from(arguments));
    builder.add_trace(trace);
  }
  if (arguments.has("--calibrate")) calibrate_into(builder, arguments, costs);
  auto [database, changed, warnings] = std::move(builder).finish();
  for (const std::string& warning : warnings) log::warning("{}", warning);
  if (changed) {
    output.buffer() = database.serialize();
    output.finish();
  }
  describe_database(database, path, findings);
  return 0;
}

}  // namespace

Command build_command() {
  std::vector<Option> options = with_trace(
      Traces::several,
      {{"--calibrate", "PATH", std::string(kTargetHelp) + ", to measure with a flat-out run"},
       kOverwriteOption,
       kWipeOption,
       {"--cost-table", "FILE",
        "Also measure a cost table for `layout advise`, in two thirds of the run"},
       {"--duration", "DURATION", "Of the calibration (default: 60s, or 3min with --cost-table)"},
       {"--depth", "N", "Requests in flight during the calibration", "32"},
       kCalibratedSizeOption,
       kJsonOption});
  options.front().required = false;
  options.insert(options.begin(), {.name = "database",
                                   .value = "DB",
                                   .help = "The file to make or extend, one for each drive",
                                   .required = true});
  return {"build", "Make or extend a drive's database",
          "It learns from traces with latencies that were recorded on the drive, or from a\n"
          "calibration run, which writes.",
          options, run_build};
}

}  // namespace flashcast::estimate
